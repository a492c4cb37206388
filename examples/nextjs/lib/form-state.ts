// What a form and its action exchange, whether the action runs on the server or in the browser.
import { BulkheadError } from "bulkhead";
import { words } from "@/lib/format";
import { MODULES } from "@/lib/modules";

/** A link to the page where an error can be put right. `path` is a folder in `app/o/[org]/`. */
export interface Advice {
  label: string;
  path: string;
}

export interface FormState {
  error?: string;
  message?: string;
  /** Listed below the error or message. */
  details?: string[];
  advice?: Advice;
  /** Shown below the message with a button to copy it, because no later request returns it. */
  secret?: { label: string; value: string };
}

export type FormAction = (form: FormData) => Promise<FormState>;

/** Browsers send a line break as CRLF. */
export function text(form: FormData, name: string): string {
  return String(form.get(name) ?? "").replaceAll("\r\n", "\n");
}

export function texts(form: FormData, name: string): string[] {
  return form.getAll(name).map(String);
}

/** The `params` that make a create safe to send again after a lost response. `Form` supplies the key. */
export function idempotent(form: FormData): { header: { "idempotency-key"?: string } } {
  return { header: { "idempotency-key": text(form, "idempotency_key") || undefined } };
}

export function adviceFor(refused: { status: number; code?: string }): Advice | undefined {
  return MODULES.map(({ advice }) => advice?.(refused)).find(Boolean);
}

/** For `.catch`: the API's refusal as a form's error. */
export function refusal(error: unknown): FormState {
  if (!(error instanceof BulkheadError)) throw error;
  const { detail, errors = [] } = error.problem;
  const fields = errors.map(({ path, message }) => path ? `${words(path)}: ${message}` : message);
  return { error: fields.join(". ") || detail, advice: adviceFor(error.problem) };
}
