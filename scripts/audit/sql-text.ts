// The audit builds statements for tables that it has never seen, so it quotes by hand.

/** Safe whatever standard_conforming_strings says. */
export function literal(value: string | null): string {
  if (value === null) return "null";
  const quoted = `'${value.replaceAll("'", "''")}'`;
  return value.includes("\\") ? `E${quoted.replaceAll("\\", "\\\\")}` : quoted;
}

export function identifier(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

export function escapeRegExp(text: string): string {
  return text.replace(/[.*+?^${}()|[\]\\]/g, "\\$&");
}

/** The index of the bracket that closes the one at `open`, in SQL as Postgres prints it. */
export function closingBracket(text: string, open: number): number {
  let depth = 0;
  for (const token of text.slice(open).matchAll(/'[^']*'|"[^"]*"|[()]/g)) {
    if (token[0] === "(") depth++;
    if (token[0] === ")" && --depth === 0) return open + token.index;
  }
  return text.length;
}

export function withoutComments(source: string): string {
  return source.replace(/('[^']*')|--.*$|\/\*[^]*?\*\//gm, "$1");
}

/** Whether the SQL has the name as a word of its own. */
export function mentions(text: string, name: string): boolean {
  return new RegExp(String.raw`(?<![\w$])${escapeRegExp(name)}(?![\w$])`, "i").test(text);
}

export function stringsIn(text: string): string[] {
  return [...text.matchAll(/'((?:[^']|'')*)'/g)].map(([, value = ""]) => value.replaceAll("''", "'"));
}

/** Turns an explanation, and SQL that is not safe to run unread, into comments. */
export function comment(...paragraphs: string[]): string {
  return paragraphs.join("\n").split(/\r\n?|\n/).filter(Boolean).map((line) => line.replace(/^(-- )?/, "-- ")).join(
    "\n",
  );
}

export function hasStatements(sql: string): boolean {
  return sql.split("\n").some((line) => line.trim() !== "" && !line.startsWith("--"));
}
