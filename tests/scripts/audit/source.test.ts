import assert from "node:assert/strict";
import { cp, readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { checkSource } from "../../../scripts/audit/source.ts";
import { CHECKOUT } from "../../../scripts/stack/project.ts";
import { labels } from "./support.ts";

const PRIVILEGED_FUNCTIONS = ["service-role-reach function cron", "service-role-reach function stripe-webhook"];

/** What the audit says of a copy of the project's functions after `edits`, beyond the two that are known. */
async function findingsAfter(edits) {
  const root = await Deno.makeTempDir();
  try {
    for (const path of ["supabase", "functions-shared"]) {
      await cp(join(CHECKOUT, path), join(root, path), { recursive: true, filter: (f) => !f.includes("node_modules") });
    }
    for (const [path, edit] of Object.entries(edits)) {
      await writeFile(join(root, path), edit(await readFile(join(root, path), "utf8").catch(() => "")));
    }
    return (await checkSource(root)).filter((finding) => !PRIVILEGED_FUNCTIONS.includes(labels([finding])[0]));
  } finally {
    await Deno.remove(root, { recursive: true });
  }
}

const TICKETS = "supabase/functions/tickets/index.ts";
const prepend = (line) => (text) => `${line}\n${text}`;
const READS_KEY = () => 'export const key = Deno.env.get("SUPABASE_SERVICE_ROLE_KEY");\nexport type Key = string;';

Deno.test("only cron and stripe-webhook reach the service role, and the config agrees with each function", async () => {
  assert.deepEqual(labels(await checkSource(CHECKOUT)), PRIVILEGED_FUNCTIONS);
});

Deno.test("a key that is reached through other modules is found, with the way to it", async () => {
  const [finding] = await findingsAfter({
    "functions-shared/admin.ts": READS_KEY,
    "functions-shared/helpers.ts": () => 'export const load = () => import("./admin.ts");',
    [TICKETS]: prepend('import "../../../functions-shared/helpers.ts";'),
  });
  assert.deepEqual(labels([finding]), ["service-role-reach function tickets"]);
  assert.match(finding.risk, /tickets\/index.ts → functions-shared\/helpers.ts → functions-shared\/admin.ts/);
});

Deno.test("an import through the function's import map is followed, and a computed one is reported", async () => {
  const findings = await findingsAfter({
    "functions-shared/admin.ts": READS_KEY,
    "supabase/functions/tickets/deno.json": (text) =>
      text.replace('"imports": {', '"imports": { "admin": "../../../functions-shared/admin.ts",'),
    [TICKETS]: prepend('import "admin";'),
    "supabase/functions/projects/index.ts": prepend('await import("./" + "plugin.ts");'),
  });
  assert.deepEqual(labels(findings), [
    "function-config function tickets",
    "service-role-reach function projects",
    "service-role-reach function tickets",
  ]);
});

Deno.test("an import of types, or a comment, reaches nothing", async () => {
  const findings = await findingsAfter({
    "functions-shared/admin.ts": READS_KEY,
    [TICKETS]: prepend(
      '// No SUPABASE_SERVICE_ROLE_KEY here.\nimport type { Key } from "../../../functions-shared/admin.ts";',
    ),
  });
  assert.deepEqual(findings, []);
});

Deno.test("verify_jwt that is wrong either way, or left out, is found with its correction", async () => {
  const set = (text, name, line) =>
    text.replace(new RegExp(String.raw`(\[functions\.${name}\][^[]*?)verify_jwt = \w+`), `$1${line}`);
  const findings = await findingsAfter({
    "supabase/config.toml": (text) =>
      set(set(set(text, "cron", "verify_jwt = true"), "tickets", "verify_jwt = false"), "profile", ""),
  });
  assert.deepEqual(findings.map((finding) => finding.mend).sort(), [
    "-- In supabase/config.toml, under [functions.cron]: verify_jwt = false",
    "-- In supabase/config.toml, under [functions.profile]: verify_jwt = true",
    "-- In supabase/config.toml, under [functions.tickets]: verify_jwt = true",
  ]);
});

Deno.test("with a config.jsonc, the correction names that file and has its syntax", async () => {
  const findings = await findingsAfter({
    "supabase/config.jsonc": () => "{}",
    "supabase/config.toml": () => "",
  });
  const { mend } = findings.find((finding) => finding.object === "function cron");
  assert.equal(mend, '-- In supabase/config.jsonc, under functions.cron: "verify_jwt": false');
});
