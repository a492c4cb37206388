// The code of docs/outside-sign-in.md, loaded from the page.
import { createBulkhead, unwrap } from "../../client/index.js";
import { info, ok, sql, uniqueEmail } from "./mod.ts";
import { manualPage } from "./project.ts";

const page = await manualPage("outside-sign-in.md");
const blocks = (language) =>
  [...page.matchAll(new RegExp(`\`\`\`${language}\n(.*?)\`\`\``, "gs"))].map(([, code]) => code);
export const recipe = await import(`data:application/typescript,${encodeURIComponent(blocks("ts").join("\n"))}`);

export const CLERK_ID = "user_2f9QxT7mKc41LwZbR8nVd0YhGs3";

/** A user of another provider signs in twice, as the page says, and accepts an invitation from `owner`. */
export async function joinFromOutside(organization_id, owner) {
  const email = uniqueEmail("outsider");
  const id = recipe.supabaseUserId("clerk", `${CLERK_ID}${organization_id}`);
  for (const _signIn of ["first", "second"]) await sql.unsafe(blocks("sql")[0], [id, email]);
  const supabase = recipe.supabaseFor(id, recipe.localKey(info.jwtSecret), info.apiUrl, info.publishableKey);
  const api = createBulkhead(supabase);

  const { token } = ok(await owner.post("/invitations", { organization_id, email, send_email: false }));
  await unwrap(api.POST("/invitations/accept", { body: { token } }));
  return { id, supabase, api };
}
