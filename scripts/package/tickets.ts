// What belongs to the tickets part, and how the rest reads without it.
import { withoutFunctions } from "./supabase-config.ts";

const FUNCTIONS = ["projects", "tickets"];

export const TICKETS_DIRECTORIES = [
  ...FUNCTIONS.map((name) => `supabase/functions/${name}`),
  ...FUNCTIONS.map((name) => `frontend/app/o/[org]/${name}`),
];

/** Newer migrations name their part. The others are those of release 0.1. */
const MIGRATION = /\/\d+_(tickets_\w+|projects|tickets|ticket_search|ticket_comments)\.sql$/;

export function belongsToTickets(path: string): boolean {
  return MIGRATION.test(path) || TICKETS_DIRECTORIES.some((directory) => path.startsWith(`${directory}/`));
}

/** Released migrations cannot change, so the lines in them that belong to tickets are named here. */
const CUTS: [path: RegExp, text: RegExp][] = [
  [/_permissions\.sql$/, /^ {2}\('(projects|tickets|comments)\..*\n/gm],
  [/_audit_log\.sql$/, /^create trigger \w+ after delete on public\.projects\n.*\n/gm],
  [/_tenancy\.sql$/, / and project(?= rows)|(?<=invitations) and tickets/g],
  [/\/seed\.sql$/, /\ninsert into public\.projects [^]*/g],
  [/^frontend\//, /^.*(\/\/ tickets|<!-- tickets -->)\n/gm],
];

export function withoutTickets(path: string, text: string): string {
  if (path === "supabase/config.toml") return withoutFunctions(path, text, FUNCTIONS);
  return CUTS.reduce((rest, [paths, cut]) => paths.test(path) ? rest.replace(cut, "") : rest, text);
}
