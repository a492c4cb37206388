import assert from "node:assert/strict";
import { findingOf, leaks, statusOf } from "../support.ts";
import { CLINICS } from "./parts.ts";

const policy = (name, rule, condition) =>
  `create policy ${name} on storage.objects ${rule} to authenticated using (${condition});`;

export const STORAGE = [[
  "each bucket is tried, at the paths that its policies expect",
  CLINICS +
  "insert into storage.buckets (id, name, public) values ('scans', 'scans', false), ('logos', 'logos', true), ('unused', 'unused', false);" +
  policy("scans", "for all", "bucket_id = 'scans' and internal.works_at(((storage.foldername(name))[1])::uuid)") +
  policy("logos", "for select", "bucket_id = 'logos'") +
  policy("own", "for all", "bucket_id = 'drafts' and owner = auth.uid()") +
  policy("tidy", "for delete", "bucket_id = 'drafts'") +
  policy(
    "by_chart",
    "for select",
    `bucket_id = 'images' and (storage.foldername(name))[1] = 'charts' and internal.is_manager()`,
  ),
  async (audit) => {
    const result = await audit();
    assert.deepEqual(leaks(result.findings), [
      "leak-delete storage.objects (drafts)",
      "leak-read storage.objects (images)",
    ]);
    assert.equal(statusOf(result, "storage.objects (scans)"), "held");
    const { reproduce, mend } = findingOf(result, "leak-read storage.objects (images)");
    assert.deepEqual(reproduce.requests, ["GET /storage/v1/object/images/charts/<their tenant id>/file.png"]);
    assert.match(mend, /policy by_chart admits it/);
  },
]];
