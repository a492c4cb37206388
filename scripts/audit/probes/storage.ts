// The attempts on one Storage bucket: another tenant's object is read, replaced and deleted, and one is put beside it.
import { PostgresError } from "postgres";
import { columnOf, type Command, isGranted, type Relation } from "../catalog.ts";
import { textOf } from "../conditions.ts";
import { relationsUsedBy, withCalledSource } from "../dependencies.ts";
import { suggestsPublic } from "../names.ts";
import { literal, stringsIn } from "../sql-text.ts";
import { isOwned } from "../tenancy.ts";
import {
  type Action,
  type Aim,
  aimedAt,
  type Attempt,
  fingerprint,
  isAllowed,
  type Target,
  tryRead,
  tryWrite,
} from "./attempts.ts";
import { type Actor, type Fixture, nonMembers } from "./fixture.ts";
import type { Person, ProbeTenant } from "./probe-rows.ts";
import { asValue, claim, insertion, matching, type Row, runAndKeep, runAndUndo, SERVER } from "./session.ts";

interface Bucket {
  id: string;
  isPublic: boolean;
  objects: Relation;
  /** The text of the policies that can apply to it. */
  rules: string;
}

const MAX_PATHS = 3;

/** None where the database has no Storage, or where its schema is audited like any other. */
export async function storageTargets(fixture: Fixture): Promise<Target[]> {
  const { catalog } = fixture.tenancy;
  const objects = catalog.relations.get("storage.objects");
  if (!objects || catalog.exposed.includes(objects)) return [];
  const targets: Target[] = [];
  for (const bucket of await listBuckets(fixture, objects)) {
    const paths = await choosePaths(fixture, bucket);
    const plan = (aim: Aim) => {
      const used = paths.slice(0, aim.quick ? 1 : undefined).map((path) => path(aim.tenant));
      const attempts = nonMembers(aim.actors).flatMap((actor) =>
        used.flatMap((name) => attemptsOn(fixture, bucket, actor, aim.tenant, name))
      );
      return Promise.resolve(attempts.filter(({ action }) => aim.actions.includes(action)));
    };
    targets.push({ object: `${objects.name} (${bucket.id})`, kind: "bucket", subject: objects, plan });
  }
  return targets;
}

/** Those that exist, and those that policies name: a bucket made in the dashboard is in no migration. */
async function listBuckets({ sql }: Fixture, objects: Relation): Promise<Bucket[]> {
  const policies = objects.policies.filter((policy) => policy.roles.length > 0).map(textOf);
  const namedIn = (text: string) =>
    [...text.matchAll(/bucket_id = ('[^']*'|ANY \(ARRAY\[[^\]]*\])/g)].flatMap(([, list = ""]) => stringsIn(list));
  const named = new Set(policies.flatMap(namedIn));
  if (!objects.rls || policies.some((text) => !text.includes("bucket_id"))) named.add("any-bucket");
  for (const id of named) {
    await runAndKeep(
      sql,
      `insert into storage.buckets (id, name) values (${literal(id)}, ${literal(id)}) on conflict do nothing`,
    );
  }
  const found = await runAndUndo(
    sql,
    `select ${asValue(["id", "to_jsonb(b) ->> 'public'"])} from storage.buckets b order by id`,
  );
  const existing = new Map(found instanceof PostgresError ? [] : found.map(([id, isPublic]) => [id ?? "", isPublic]));
  return [...new Set([...existing.keys(), ...named])].flatMap((id) => {
    const rules = policies.filter((text) => namedIn(text).length === 0 || namedIn(text).includes(id)).join("\n");
    return rules || !objects.rls ? [{ id, isPublic: existing.get(id) === "true", objects, rules }] : [];
  });
}

type Path = (tenant: ProbeTenant) => string;

/** The usual layouts, with the folders and rows that the policies name. Those that the tenant's owner can use. */
async function choosePaths(fixture: Fixture, bucket: Bucket): Promise<Path[]> {
  const { catalog } = fixture.tenancy;
  const source = withCalledSource(catalog, bucket.rules);
  const tables = relationsUsedBy(catalog, bucket.rules).filter((table) => isOwned(fixture.tenancy, table));
  const ids: Path[] = [
    (tenant) => tenant.id ?? "",
    (tenant) => tenant.owner.id,
    ...tables.filter((table) => fixture.victim.first.get(table.name)?.row?.get("id"))
      .map((table): Path => (tenant) => tenant.first.get(table.name)?.row?.get("id") ?? ""),
  ];
  const folders = [...source.matchAll(/\[1\] = '([\w-]+)'/g)].map(([, name = ""]) => name).filter((name) =>
    !suggestsPublic(name)
  );
  const file = `file.${/extension\(\w+\)+ = (?:ANY \(ARRAY\[)?'(\w+)'/.exec(source)?.[1] ?? "png"}`;
  const candidates = ids.flatMap((id): Path[] => [
    (tenant) => `${id(tenant)}/${file}`,
    ...folders.map((folder): Path => (tenant) => `${folder}/${id(tenant)}/${file}`),
    ...source.includes("[2]") ? [(tenant: ProbeTenant) => `${tenant.id}/${id(tenant)}/${file}`] : [],
    ...tables.length > 0 ? [(tenant: ProbeTenant) => `${tenant.id}/${id(tenant)}`] : [],
    ...source.includes("filename") ? [(tenant: ProbeTenant) => `${id(tenant)}.png`] : [],
  ]);
  const distinct = [...new Map(candidates.map((path) => [path(fixture.victim), path])).values()];
  const scored = await Promise.all(distinct.map(async (path) => {
    const attempts = attemptsOn(fixture, bucket, fixture.owner, fixture.victim, path(fixture.victim));
    const verdicts = await Promise.all(attempts.map(async ({ run }) => ({ verdict: await run() })));
    return {
      path,
      score: verdicts.filter(isAllowed).length - verdicts.filter((v) => v.verdict.outcome === "unknown").length,
    };
  }));
  const best = Math.max(...scored.map(({ score }) => score));
  return scored.filter(({ score }) => score === best).map(({ path }) => path).slice(0, MAX_PATHS);
}

function objectRow({ id, objects }: Bucket, name: string, owner: Person | undefined): Row {
  const values = { bucket_id: id, name, owner: owner?.id ?? null, owner_id: owner?.id ?? null };
  return new Map(Object.entries(values).filter(([column]) => columnOf(objects, column)));
}

function attemptsOn(fixture: Fixture, bucket: Bucket, actor: Actor, tenant: ProbeTenant, name: string): Attempt[] {
  const { objects: relation } = bucket;
  const row = objectRow(bucket, name, tenant.owner);
  const upload = objectRow(bucket, name, actor.person);
  const where = matching(["bucket_id", "name"], [row]);
  // Storage's own trigger refuses a delete that does not come with this setting.
  const stored = `${claim(SERVER)}; set local storage.allow_delete_query = 'true'; ${insertion(relation, row)}`;
  const write = (command: Command, statement: { prepare?: string; sql: string }) => () =>
    tryWrite(fixture, actor, {
      relation,
      command,
      witness: fingerprint(relation, where),
      control: "valid",
      ...statement,
    });
  const onStored = (sql: string) => {
    const aimed = aimedAt(relation, where, sql);
    return { ...aimed, prepare: `${stored}; ${aimed.prepare}` };
  };
  const plans: [Action, Command, Attempt["request"]["method"], Attempt["run"]][] = [
    ["read", "select", "GET", () => tryRead(fixture, actor, relation, where, stored)],
    ["insert", "insert", "POST", write("insert", { sql: insertion(relation, upload) })],
    ["update", "update", "PATCH", write("update", onStored(`update ${relation.name} set name = ${literal(name)}`))],
    ["delete", "delete", "DELETE", write("delete", onStored(`delete from ${relation.name}`))],
  ];
  // Anyone may read a public bucket. Where policies go by the uploader alone, a folder is nobody's.
  const usesPaths = /\bname\b|path_tokens/.test(bucket.rules) || !/\bowner/.test(bucket.rules);
  return plans
    .filter(([action, command]) =>
      isGranted(relation, actor.role, command) && !(action === "read" && bucket.isPublic) &&
      (action !== "insert" || usesPaths)
    )
    .map(([action, , method, run]) => {
      const request = { method, relation, path: `${bucket.id}/${name}` };
      return { action, actor, request, judged: action === "insert" ? upload : row, run };
    });
}
