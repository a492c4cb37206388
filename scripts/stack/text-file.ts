// The one reader of files that users write, which editors and shells save in several encodings.
import { Buffer, isUtf8 } from "node:buffer";
import { existsSync, readFileSync } from "node:fs";
import { messageOf, StackError } from "./errors.ts";

const NEWLINE = 0x0a;

/**
 * Reads UTF-8 or UTF-16, with or without a byte-order mark, and drops the mark. Any other encoding is a StackError
 * that names the file and the line. Throws Node's ENOENT error if there is no such file.
 */
export function readUserText(path: string): string {
  return decodeUserText(readFileSync(path), path);
}

/** As `readUserText`, but a missing file is undefined and every other failure is a StackError. */
export function readOptionalUserText(path: string): string | undefined {
  try {
    return existsSync(path) ? readUserText(path) : undefined;
  } catch (error) {
    throw error instanceof StackError ? error : new StackError(`Cannot read ${path}: ${messageOf(error)}`);
  }
}

export function decodeUserText(bytes: Uint8Array, path: string): string {
  const refuse = (line: number, cause: string) =>
    new StackError(`${path}, line ${line}: ${cause}. Save the file as UTF-8.`);
  const encoding = encodingOf(bytes);
  if (encoding === "UTF-32") throw refuse(1, "the text is UTF-32");

  const text = new TextDecoder(encoding).decode(bytes);
  const lineOf = (character: string) => text.split("\n").findIndex((line) => line.includes(character)) + 1;
  // What PowerShell's >> leaves when it appends to a UTF-8 file.
  if (text.includes("\0")) throw refuse(lineOf("\0"), "the text has NUL bytes, as when UTF-16 is appended to UTF-8");
  if (encoding !== "UTF-8") {
    if (text.includes("\uFFFD")) throw refuse(lineOf("\uFFFD"), `the text is not valid ${encoding}`);
  } else if (!isUtf8(bytes)) {
    // The bytes do not say which code page, and a wrong guess would silently change a password or a name.
    throw refuse(firstInvalidLine(bytes), "the text is in a legacy code page such as Windows-1252, not UTF-8");
  }
  return text.replace(/^\uFEFF+/, "");
}

export function encodingOf(bytes: Uint8Array): "UTF-8" | "UTF-16LE" | "UTF-16BE" | "UTF-32" {
  const start = Buffer.from(bytes.subarray(0, 4)).toString("hex");
  if (start === "fffe0000" || start === "0000feff") return "UTF-32";
  if (start.startsWith("fffe")) return "UTF-16LE";
  if (start.startsWith("feff")) return "UTF-16BE";

  // Without a mark, UTF-16 shows by the zero half of each ASCII character, at the latest of the first line's end.
  const [zero, newline] = [bytes.indexOf(0), bytes.indexOf(NEWLINE)];
  if (zero === -1 || (newline !== -1 && zero > newline + 1)) return "UTF-8";
  const zerosAt = (parity: number) => bytes.filter((byte, index) => byte === 0 && index % 2 === parity).length;
  return zerosAt(1) >= zerosAt(0) ? "UTF-16LE" : "UTF-16BE";
}

function firstInvalidLine(bytes: Uint8Array): number {
  const lines = Buffer.from(bytes).toString("latin1").split("\n");
  return lines.findIndex((line) => !isUtf8(Buffer.from(line, "latin1"))) + 1;
}
