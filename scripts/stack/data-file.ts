import { parse as parseJsonc, type ParseError, printParseErrorCode } from "jsonc-parser";
import { parse as parseToml, TomlError } from "smol-toml";
import { z } from "zod";
import { StackError } from "./errors.ts";
import { readOptionalUserText } from "./text-file.ts";

/** Reads a user's TOML, JSON or JSONC file. A missing or empty one is undefined, and an error names the file. */
export function readDataFile<T>(path: string, schema: z.ZodType<T>): T | undefined {
  const text = readOptionalUserText(path);
  if (!text?.trim()) return undefined;
  const result = schema.safeParse(path.endsWith(".toml") ? fromToml(text, path) : fromJsonc(text, path));
  if (result.success) return result.data;
  const [issue] = result.error.issues;
  throw new StackError([path, z.core.toDotPath(issue?.path ?? []), issue?.message].filter(Boolean).join(": "));
}

function fromToml(text: string, path: string): unknown {
  try {
    return parseToml(text);
  } catch (error) {
    if (!(error instanceof TomlError)) throw error;
    throw new StackError(`${path}, line ${error.line}: ${error.message.split("\n")[0]}`);
  }
}

function fromJsonc(text: string, path: string): unknown {
  const errors: ParseError[] = [];
  const value: unknown = parseJsonc(text, errors, { allowTrailingComma: true });
  const [first] = errors;
  if (!first) return value;
  const line = text.slice(0, first.offset).split("\n").length;
  throw new StackError(`${path}, line ${line}: Invalid JSON: ${printParseErrorCode(first.error)}`);
}
