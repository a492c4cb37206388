import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { join } from "node:path";
import { readExceptions } from "../../../scripts/audit/exceptions.ts";
import { startDatabase } from "../../../scripts/stack/database.ts";
import { readEnvFile } from "../../../scripts/stack/function-settings.ts";
import { configFileOf, readConfig } from "../../../scripts/stack/project.ts";
import { readUserText } from "../../../scripts/stack/text-file.ts";
import { column, makeProject, NOTES_MIGRATION } from "./fixture.ts";

const utf16 = (text: string) => Buffer.from(text, "utf16le");
const ENCODINGS = {
  "UTF-8 with a byte-order mark": (text: string) => Buffer.from(`\uFEFF${text}`),
  "UTF-16LE with a byte-order mark": (text: string) => utf16(`\uFEFF${text}`),
  "UTF-16BE with a byte-order mark": (text: string) => utf16(`\uFEFF${text}`).swap16(),
  "UTF-16LE": utf16,
  "UTF-16BE": (text: string) => utf16(text).swap16(),
};

for (const [name, encode] of Object.entries(ENCODINGS)) {
  Deno.test(`.env, the config and the exceptions are read in ${name}`, async () => {
    const exceptions = [{ check: "service-role-reach", object: "function sync", reason: "Café" }];
    await using project = await makeProject({
      ".env": encode("FIRST=Café 日本 👋\r\nSECOND=2\r\n"),
      "supabase/config.toml": encode("[api]\nmax_rows = 7"),
      "exceptions.json": encode(JSON.stringify(exceptions)),
    });
    assert.deepEqual(readEnvFile(join(project.root, ".env")), { FIRST: "Café 日本 👋", SECOND: "2" });
    assert.equal(readConfig(project.root).api.max_rows, 7);
    assert.deepEqual(readExceptions(join(project.root, "exceptions.json")), exceptions);
  });
}

Deno.test("any other encoding is refused with the file, the line and the fix", async () => {
  await using project = await makeProject({
    legacy: Buffer.from("A=1\nB=Café\n", "latin1"),
    appended: Buffer.concat([Buffer.from("A=1\nB=2\n"), utf16("C=3\n")]),
    truncated: utf16("A=1\nB=2").subarray(0, -1),
    wide: Buffer.from("fffe000041000000", "hex"),
  });
  const read = (name: string) => () => readUserText(join(project.root, name));
  assert.throws(read("legacy"), /legacy, line 2: .*Windows-1252.* Save the file as UTF-8/);
  assert.throws(read("appended"), /appended, line 3: .*UTF-16 is appended/);
  assert.throws(read("truncated"), /truncated, line 2: .*not valid UTF-16LE/);
  assert.throws(read("wide"), /wide, line 1: .*UTF-32/);
  assert.throws(read("absent"), { code: "ENOENT" });
});

Deno.test("the config is the one that the Supabase CLI would use, and its errors name it", async () => {
  await using project = await makeProject({});
  const { root, write } = project;
  assert.equal(configFileOf(root), join(root, "supabase/config.toml"));
  await write("supabase/config.toml", "[api]\nmax_rows = 1");
  await write("supabase/config.json", '{"api": {"max_rows": 2}}');
  assert.equal(readConfig(root).api.max_rows, 2);
  await write("supabase/config.jsonc", '{"api": {"max_rows": 3, /* a comment */ },}');
  assert.throws(() => readConfig(root), /Both .*config.jsonc and .*config.json exist/);
  await Deno.remove(join(root, "supabase/config.json"));
  assert.equal(readConfig(root).api.max_rows, 3);

  await write("supabase/config.jsonc", '{\n"api": {}\n"auth": {}}');
  assert.throws(() => readConfig(root), /config.jsonc, line 3: Invalid JSON: CommaExpected/);
  await write("supabase/config.jsonc", '{"api": {"max_rows": "many"}}');
  assert.throws(() => readConfig(root), /config.jsonc: api.max_rows: .*expected number/);
});

Deno.test("a project in UTF-16 starts with a warning, but a migration has to be UTF-8", async () => {
  await using project = await makeProject({
    ...NOTES_MIGRATION,
    ".env": utf16("\uFEFFA=1\n"),
    "supabase/config.jsonc": utf16('\uFEFF{"project_id": "notes"}'),
    "supabase/seed.sql": utf16("\uFEFFinsert into notes values ('Seed é');"),
  });
  const progress: string[] = [];
  const start = () => startDatabase({ ...project, seed: true, onProgress: (message) => progress.push(message) });
  const [file, script] = ["supabase/migrations/20260102000000_more.sql", "insert into notes values ('Café');"];

  await project.write(file, utf16(`\uFEFF${script}`));
  await assert.rejects(start(), /_more.sql is UTF-16LE, which the Supabase CLI cannot apply. Save the file as UTF-8/);
  await project.write(file, Buffer.from(script, "latin1"));
  await assert.rejects(start(), /_more.sql, line 1: .*legacy code page/);
  await project.write(file, `\uFEFF${script}`);
  await using database = await start();
  assert.deepEqual(await column(database.dbUrl, "select body from notes order by body"), ["Café", "Seed é"]);
  assert.match(progress.join("\n"), /config.jsonc is not UTF-8.*\n.*\.env is not UTF-8/);
});
