// What a form and its action exchange, whether the action runs on the server or in the browser.
import { BulkheadError } from "bulkhead";
import { words } from "@/lib/format";

export interface FormState {
  error?: string;
  message?: string;
  /** Listed below the error or message. */
  details?: string[];
  /** The plan is what refused, so the error links to the plans. */
  needsUpgrade?: boolean;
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

/** For `.catch`: the API's refusal as a form's error. */
export function refusal(error: unknown): FormState {
  if (!(error instanceof BulkheadError)) throw error;
  const { status, code, detail, errors = [] } = error.problem;
  const fields = errors.map(({ path, message }) => path ? `${words(path)}: ${message}` : message);
  return { error: fields.join(". ") || detail, needsUpgrade: status === 402 && code !== "billing_restricted" };
}
