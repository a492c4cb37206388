const MAX_LENGTH = 80;

/** Email clients drop these before they look for links. Joiners and variation selectors stay where a script needs them. */
const INVISIBLE = /(?<![^\p{ASCII}\p{P}\p{Nd}\p{DI}])\p{DI}+|(?![\u200c\u200d\ufe0f])\p{DI}/gu;
/** Seven digits or more, with what may stand between those of a phone number. The group is the first three. */
const PHONE_NUMBER = /((?:\p{Nd}[\p{Pd}\u2212 ()（）./]*){2}\p{Nd})(?:[\p{Pd}\u2212 ()（）./]*\p{Nd}){4,}/gu;
/** What joins the parts of a host, a URL or a network path. */
const JOINER = /[.。](?=[^\s.,)])|:(?=\S)|[/\\](?=[/\\])/g;

const YEARS = /^(19|20)\d\d ?[\p{Pd}/] ?(19|20)\d\d$/u;

/** Clients read look-alikes such as the full-width dot as the real thing. */
function unmask(character: string): string {
  const plain = character.normalize("NFKC");
  return /[.。:/\\@\d]/.test(plain) ? plain : character;
}

/**
 * A user's text in a form that no email client turns into a link, and that stays on one line. Clients find links in
 * plain text too, so escaping HTML is not enough.
 *
 * @example inertText("See https://example.com") // "See https: / /example. com"
 */
export function inertText(text: string): string {
  const characters = [
    ...text.replace(/\P{ASCII}/gu, unmask).replace(INVISIBLE, "").replace(/[\s\p{Cc}]+/gu, " ").trim(),
  ];
  return (characters.length > MAX_LENGTH ? `${characters.slice(0, MAX_LENGTH - 1).join("")}…` : characters.join(""))
    .replace(PHONE_NUMBER, (number, start) => YEARS.test(number) ? number : `${start}…`)
    .replace(/(?<=\S)@(?=\S)/g, " at ")
    .replace(JOINER, "$& ")
    // In a subject, "=?…?=" would be decoded as an encoded word.
    .replaceAll("=?", "= ?");
}
