// Unpacks Bulkhead's tooling and manual from release.json.gz, unless that is done. Every task runs this first.
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { gunzipSync } from "node:zlib";

const packed = join(import.meta.dirname, "release.json.gz");
if (!existsSync(packed)) throw new Error(`${packed} is missing. Commit it from the checkout that has it.`);
const archive = readFileSync(packed);
const target = join(import.meta.dirname, "..", ".bulkhead", "tooling");
const stamp = `.unpacked-${createHash("sha256").update(archive).digest("hex")}`;
const isUnpacked = () => existsSync(join(target, stamp));

if (!isUnpacked()) {
  mkdirSync(dirname(target), { recursive: true, mode: 0o700 });
  // Renamed into place, so that an interrupted run leaves nothing half written.
  const draft = mkdtempSync(`${target}-`);
  try {
    for (const [path, text] of Object.entries({ ...JSON.parse(gunzipSync(archive)).tooling, [stamp]: "" })) {
      mkdirSync(dirname(join(draft, path)), { recursive: true });
      writeFileSync(join(draft, path), text);
    }
    if (!isUnpacked()) rmSync(target, { recursive: true, force: true });
    renameSync(draft, target);
  } catch (error) {
    rmSync(draft, { recursive: true, force: true });
    // Another task may have been faster.
    if (!isUnpacked()) throw error;
  }
}
