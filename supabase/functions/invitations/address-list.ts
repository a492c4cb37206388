import addressparser from "nodemailer/lib/addressparser";

const INVISIBLE = /\p{Default_Ignorable_Code_Point}/gu;
const FULL_WIDTH = /[\uff01-\uff5e]/g;
/** A link as Markdown writes it, or as Outlook does in a forwarded header. */
const LINK = /(?:\[[^\][]{0,200}\])?[[(]mailto:([^\s\])]{1,1000})[\])]/gi;
/** Its semicolon would end the entry, and what follows would pass for an address. */
const HTML_ENTITY = /&(#?\w{1,8});/g;
const ENTITIES = new Map([["lt", "<"], ["gt", ">"], ["quot", '"'], ["apos", "'"], ["#39", "'"], ["nbsp", " "]]);
const MAILTO = /mailto:([^\s?<>]*)(?:\?[^\s>]*)?/gi;
/** Up to the next comma, semicolon, tab or line break that stands outside quotes and parentheses. */
const ENTRY = /(?:"[^"\r\n]*"|\([^()\r\n]*\)|[^,;\t\r\n\u2028\u3001])+/g;
/** Where an address ends and another follows without a comma: after `>`, or after a bare one outside quotes. */
const GAP = /(?<=>)| (?<=^[^"]*@[^ ()]+ (?:\([^()]*\) )?)(?=[^<(].*@)/;
/** What stands around an address in a list or a sentence: "1.", "To:", "and", bullets, quotes, a full stop. */
const DECORATION = /^(?:(?:\d+[.)]|\w+:|and) )?[-–—•*>'‘“`\s]*|['’”`*]*\.?$/gi;
/** Addresses may have many more characters. In pasted text those are more likely what is left of its layout. */
const ORDINARY = /^(?!\d{1,2}\.[a-z])[a-z\d][\w.+'-]*@/i;
const MAX_ENTRY_LENGTH = 1000;

// The parser reads an email header, and makes the best of anything: it takes an address for the display name of the next
// one, and finds smith@x.com in "john smith@x.com". An invitation opens a tenant, so it gets one entry at a time, and
// its result counts only where the entry is unambiguous. Any other is passed on whole, to be reported as invalid.
function addressIn(text: string, isPasted: boolean): string {
  // In a list that a program made, this is no bullet. The database refuses it.
  if (!isPasted && /^[-*]\S+$/.test(text)) return text;
  const entry = text.trim().replace(MAILTO, (_, link) => decodeLink(link)).replace(DECORATION, "")
    .replace(/^"([^"]*)"$/, "$1").replace(/^([^@]*)[[(]([^\s@]+@[^\s@]+)[\])]$/, "$1<$2>").trim();
  if (!entry.includes("@")) return entry;
  const [parsed] = addressparser(entry, { flatten: true });
  const address = parsed?.address ?? "";
  if (address && entry.replaceAll(" ", "").endsWith(`<${address}>`) && entry.includes(address)) return address;
  if (entry.replace(/\([^()]*\)/g, "").trim() !== address) return entry;
  // The quotes make it invalid.
  return isPasted && !ORDINARY.test(address) ? `"${address}"` : address;
}

function decodeLink(link: string): string {
  try {
    return decodeURIComponent(link);
  } catch {
    return `mailto:${link}`;
  }
}

/** With the usual characters, and with each link in angle brackets. */
function plainText(text: string): string {
  return text.replace(INVISIBLE, "").replace(HTML_ENTITY, (_, name) => ENTITIES.get(name) ?? `(&${name}`).replace(
    FULL_WIDTH,
    (character) => character.normalize("NFKC"),
  ).replace(
    LINK,
    "<mailto:$1>",
  );
}

/** The distinct addresses in pasted text, in order, and whatever else it contains. */
export function parseAddressList(pasted: string | string[]): string[] {
  const addresses = [pasted].flat()
    .flatMap((text) => plainText(text).match(ENTRY) ?? [])
    .map((entry) => entry.replace(/\s+/g, " "))
    .flatMap((entry) => entry.length > MAX_ENTRY_LENGTH ? splitLongEntry(entry) : entry.split(GAP))
    .map((entry) => addressIn(entry, typeof pasted === "string").replace(/[A-Z]/g, (letter) => letter.toLowerCase()))
    .filter(Boolean);
  return [...new Set(addresses)];
}

/** GAP's time grows too fast with the length. An entry this long is a row of addresses with spaces between. */
function splitLongEntry(entry: string): string[] {
  return entry.split(/(?<=>)| (?<=@[^ "]{1,255} )(?![<(])/);
}
