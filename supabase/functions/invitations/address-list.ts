import addressparser from "nodemailer/lib/addressparser";

const INVISIBLE = /[\u200b-\u200f\u202a-\u202e\u2060\ufeff]/g;
/** Up to the next comma, semicolon, tab or line break that stands outside quotes and parentheses. */
const ENTRY = /(?:"[^"\r\n]*"|\([^()\r\n]*\)|[^,;\t\r\n\u2028\u3001\uff0c\uff1b])+/g;
/** Where an address ends and another follows without a comma: after `>`, or after a bare one outside quotes. */
const GAP = /(?<=>)| (?<=^[^"]*@[^ ()]+ (?:\([^()]*\) )?)(?=[^<(].*@)/;
/** What stands around an address in a list or a sentence: "1.", a bullet, "To:", "and", "mailto:", a full stop. */
const DECORATION = /^(?:\d+[.)]|[•*-]|\w+:|and) |mailto:|\.$/gi;
const MAX_ENTRY_LENGTH = 1000;

// The parser reads an email header, and makes the best of anything: it takes an address for the display name of the next
// one, and finds smith@x.com in "john smith@x.com". An invitation opens a tenant, so it gets one entry at a time, and
// its result counts only where the entry is unambiguous. Any other is passed on whole, to be reported as invalid.
function addressIn(text: string): string {
  const entry = text.trim().replace(DECORATION, "").replace(/^(["'])([^"]*)\1$/, "$2").trim();
  if (!entry.includes("@")) return entry;
  const [parsed] = addressparser(entry, { flatten: true });
  const address = parsed?.address ?? "";
  const isBracketed = entry.replaceAll(" ", "").endsWith(`<${address}>`) && entry.includes(address);
  const isAlone = entry.replace(/\([^()]*\)/g, "").trim() === address;
  return address && (isBracketed || isAlone) ? address : entry;
}

/** The distinct addresses in pasted text, in order, and whatever else it contains. */
export function parseAddressList(pasted: string | string[]): string[] {
  const addresses = [pasted].flat()
    .flatMap((text) => text.replace(INVISIBLE, "").match(ENTRY) ?? [])
    .map((entry) => entry.replace(/\s+/g, " "))
    .flatMap((entry) => entry.length > MAX_ENTRY_LENGTH ? splitLongEntry(entry) : entry.split(GAP))
    .map((entry) => addressIn(entry).replace(/[A-Z]/g, (letter) => letter.toLowerCase()))
    .filter(Boolean);
  return [...new Set(addresses)];
}

/** GAP's time grows too fast with the length. An entry this long is a row of addresses with spaces between. */
function splitLongEntry(entry: string): string[] {
  return entry.split(/(?<=>)| (?<=@[^ "]{1,255} )(?![<(])/);
}
