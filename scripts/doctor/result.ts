/** A failure makes the exit status 1. A note is something to know, or something that the database cannot tell. */
export type Result = { status: "ok"; message: string } | { status: "note" | "failure"; message: string; fix: string };

export function ok(message: string): Result {
  return { status: "ok", message };
}

export function note(message: string, fix: string): Result {
  return { status: "note", message, fix };
}

export function failure(message: string, fix: string): Result {
  return { status: "failure", message, fix };
}

/** The problems that a check found or, if there are none, the message that all is well. */
export function orOk(problems: Result[], message: string): Result[] {
  return problems.length > 0 ? problems : [ok(message)];
}

const MAX_LISTED = 10;

export function list(names: string[]): string {
  const more = names.length - MAX_LISTED;
  return names.slice(0, MAX_LISTED).join(", ") + (more > 0 ? ` and ${more} more` : "");
}
