// deno run --allow-all scripts/sql-reference.ts
// Writes docs/sql-reference.md from the modules' source. A helper is a function that no API serves, and has a comment.
import { join } from "node:path";
import { parseScript } from "./migration/parse.ts";
import { readSource, sourceFiles } from "./modules/source.ts";
import { PACKAGE_ROOT } from "./stack/project.ts";

export const REFERENCE_FILE = join(PACKAGE_ROOT, "docs", "sql-reference.md");

const INTRODUCTION = `<!-- deno-fmt-ignore-file -->

# SQL helpers

The functions that your own SQL may call, by the file in \`supabase/modules/\` that has them. The others in \`private\` are
internal, and can change in any release. This page is generated from the functions' comments.
`;

function helpersIn(path: string, text: string): string[] {
  const statements = parseScript(path, text);
  return statements.flatMap(({ node, text }) => {
    const name = /^comment on function ((?:private|api_hooks)\.\w+)/.exec(text)?.[1];
    if (!name || !("CommentStmt" in node)) return [];
    const definition = statements.find((each) => each.text.startsWith(`create function ${name}(`))?.text ?? "";
    const signature = definition.slice("create function ".length).split(/\slanguage /)[0]?.replace(
      /\s+returns/,
      " returns",
    );
    return [`\`\`\`sql\n${signature}\n\`\`\`\n\n${node.CommentStmt.comment?.replaceAll(/[<*]/g, "\\$&")}\n`];
  });
}

export function sqlReference(): string {
  const sections = sourceFiles(readSource(PACKAGE_ROOT)).flatMap(({ path, text }) => {
    const helpers = helpersIn(path, text);
    return helpers.length > 0 ? [`## ${path.replace("supabase/modules/", "")}\n`, ...helpers] : [];
  });
  return [INTRODUCTION, ...sections].join("\n");
}

if (import.meta.main) await Deno.writeTextFile(REFERENCE_FILE, sqlReference());
