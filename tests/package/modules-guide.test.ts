// Follows docs/modules.md in a new project that has only the core.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { CHECKOUT } from "../../scripts/stack/project.ts";
import { startStack } from "../../scripts/stack/stack.ts";
import { backend, ok, refused } from "../support/backend.ts";
import { newProject, succeeds } from "./support.ts";

const page = readFileSync(join(CHECKOUT, "docs/modules.md"), "utf8");

Deno.test("the guide in docs/modules.md changes the core and gives a working module", async () => {
  using project = await newProject("--without", "billing,files,tickets");
  for (const [, language, path, content] of page.matchAll(/^```(\w+) ?(\S*)\n(.*?)^```/gms)) {
    const side = (sign) =>
      content.split("\n").filter((line) => line.startsWith(sign)).map((line) => line.slice(1)).join("\n");
    if (language === "sh") succeeds(await project.run("sh", "-ec", content));
    else if (language === "diff") project.edit(path, side("-"), side("+"));
    else project.write({ [path]: content });
  }
  const [, reworded, , pinned] = project.files("supabase/migrations").map(project.read);
  assert.equal(reworded.match(/^create /gm).length, 1);
  assert.match(pinned, /add is_pinned[^]*protect_tenant_table/);

  await using stack = await startStack({ root: project.path });
  await using api = backend(stack.info);
  const { org, owner, member } = await api.team();
  ok(await member.from("notes").insert({ organization_id: org, body: "Hello", is_pinned: true }));
  await api.sql`insert into private.operators (user_id) values (${owner.id})`;
  assert.match(JSON.stringify(ok(await owner.rpc("operator_overview"))), /"notes":1/);

  const { token } = ok(await owner.post("/invitations", { organization_id: org, email: "other@example.com" }), 201);
  const response = await (await api.user()).post("/invitations/accept", { token });
  refused(response, 403, "wrong_recipient");
  assert.match(JSON.stringify(response), /Sign in with the address that was invited/);
});
