// What programs can depend on, as sentences. A later version must keep each `offer`, and add no `requirement` to a
// subject (a route, function or table) that the release had. What no API caller reaches has its names in `internal`.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import ts from "typescript";
import { startDatabase } from "../../scripts/stack/database.ts";
import { withConnection } from "../../scripts/stack/postgres.ts";

const offer = (subject, fact) => ({ kind: "offer", subject, fact });
const requirement = (subject, fact) => ({ kind: "requirement", subject, fact });
const readJson = (...path) => JSON.parse(readFileSync(join(...path), "utf8"));

const INPUT_LIMITS = ["minLength", "maxLength", "minimum", "maximum", "minItems", "maxItems", "pattern", "format"];

export function* routeFacts(document) {
  const resolve = (node) => node.$ref?.split("/").slice(1).reduce((parent, key) => parent[key], document) ?? node;

  /** The schema and each one inside it, by the path of its field. */
  function* fields(node, path, required) {
    const schema = resolve(node);
    yield { schema, path, required };
    for (const part of [schema.allOf, schema.anyOf, schema.oneOf].flat().filter(Boolean)) {
      yield* fields(part, path, required);
    }
    if (schema.items) yield* fields(schema.items, `${path}[]`, false);
    for (const [name, field] of Object.entries(schema.properties ?? {})) {
      yield* fields(field, `${path}.${name}`, schema.required?.includes(name));
    }
  }
  const typesOf = (schema) => [schema.type ?? []].flat();

  for (const [url, methods] of Object.entries(document.paths)) {
    for (const [method, { operationId, parameters = [], requestBody, responses }] of Object.entries(methods)) {
      const route = `${method.toUpperCase()} ${url}`;
      yield offer(route, `is ${operationId}`);

      const body = requestBody?.content["application/json"].schema;
      const inputs = [
        ...parameters.flatMap((given) => [...fields(given.schema, `${given.in}.${given.name}`, given.required)]),
        ...body ? fields(body, "body", requestBody.required) : [],
      ];
      for (const { schema, path, required } of inputs) {
        for (const value of schema.enum ?? typesOf(schema)) yield offer(route, `takes ${path}: ${value}`);
        if (required) yield requirement(route, `needs ${path}`);
        for (const limit of INPUT_LIMITS.filter((limit) => limit in schema)) {
          yield requirement(route, `limits ${path} to ${limit} ${schema[limit]}`);
        }
      }

      for (const [status, response] of Object.entries(responses).filter(([status]) => status < 300)) {
        yield offer(route, `returns ${status}`);
        for (const content of Object.values(resolve(response).content ?? {})) {
          for (const { schema, path, required } of fields(content.schema, status, true)) {
            yield offer(route, `returns ${path}: ${typesOf(schema).join(" or ")}`);
            if (required) yield offer(route, `always returns ${path}`);
          }
        }
      }
    }
  }
  for (const name of Object.keys(document.components.schemas)) yield offer(`schema ${name}`, "is in the client");
  for (const [code, { value }] of Object.entries(document.components.examples)) {
    yield offer(`error ${code}`, `has status ${value.status}`);
  }
}

const CATALOG_FACTS = `
  with api_roles (role) as (values ('anon'), ('authenticated'), ('service_role')),
  schemas as (select oid, 'schema ' || nspname as subject from pg_namespace where nspname in ('public', 'private', 'api_hooks')),
  functions as (
    select p.*, format('function %s.%s', pronamespace::regnamespace, proname) as subject
    from pg_proc p where pronamespace in (select oid from schemas)
  ),
  arguments as (
    select f.subject, position, position <= pronargs - pronargdefaults as required,
      format('argument %s %s', position, concat_ws(' ', proargnames[position], type::regtype)) as name
    from functions f, unnest(proargtypes::oid[]) with ordinality as a (type, position)
  ),
  relations as (
    select oid, relkind, format('%s.%s', relnamespace::regnamespace, relname) as subject
    from pg_class where relnamespace in (select oid from schemas) and relkind in ('r', 'p', 'v', 'c')
  ),
  columns as (select * from relations r join pg_attribute on attrelid = r.oid and attnum > 0 and not attisdropped)

  select 'offer' as kind, subject, 'returns ' || pg_get_function_result(oid) as fact from functions
  union all select 'offer', subject, 'takes ' || name from arguments
  union all select 'requirement', subject, 'needs ' || name from arguments where required
  union all select 'offer', subject, format('has %s %s', attname, format_type(atttypid, atttypmod)) from columns
  union all select 'requirement', subject, 'needs ' || attname from columns
    where attnotnull and not atthasdef and attidentity = ''
  union all select 'offer', subject, 'always has ' || attname from columns where attnotnull and subject ~ '^public'
  union all select 'requirement', subject, 'is overloaded' from functions group by subject having count(*) > 1
  union all select case contype when 'c' then 'requirement' else 'offer' end, subject, conname || ' ' || pg_get_constraintdef(c.oid)
    from relations r join pg_constraint c on conrelid = r.oid where contype in ('c', 'f', 'p', 'u') and subject ~ '^public'
  union all select 'offer', subject, 'has a policy for ' || p.cmd from relations r
    join pg_policies p on format('%s.%s', schemaname, tablename) = subject and permissive = 'PERMISSIVE'
  union all select 'offer', subject, 'grants usage to ' || role from schemas, api_roles
    where has_schema_privilege(role, oid, 'usage')
  union all select 'offer', subject, 'grants execute to ' || role from functions, api_roles
    where has_function_privilege(role, oid, 'execute')
  union all select 'offer', subject, 'grants delete to ' || role from relations, api_roles
    where relkind <> 'c' and has_table_privilege(role, oid, 'delete')
  union all select 'offer', subject, format('grants %s (%s) to %s', privilege, attname, role)
    from columns, api_roles, unnest('{select,insert,update}'::text[]) as privilege
    where relkind <> 'c' and has_column_privilege(role, oid, attnum, privilege)
  union all select 'offer', 'role ' || role, 'has ' || permission from private.role_permissions`;

/** With `internal`, and with `checked`: the columns of a check constraint. */
const ANNOTATED_FACTS = `
  select f.*, (
    select array_agg(attname::text) from pg_constraint c join pg_attribute on attrelid = conrelid and attnum = any (conkey)
    where contype = 'c' and f.fact = conname || ' ' || pg_get_constraintdef(c.oid)
      and f.subject = format('%s.%s', connamespace::regnamespace, (select relname from pg_class where oid = conrelid))
  ) as checked,
  case when subject ~ '^(function )?(private|api_hooks)[.]' or subject in (
    select 'function public.' || proname from pg_proc where pronamespace = 'public'::regnamespace group by proname
    having not bool_or(has_function_privilege('anon', oid, 'execute') or has_function_privilege('authenticated', oid, 'execute'))
  ) then array[replace(subject, 'function ', '')] end as internal
  from (${CATALOG_FACTS}) as f`;

export const catalogFacts = (sql) => sql.unsafe(ANNOTATED_FACTS);

/** The typed client, what the docs have functions import, and the package's entry points and tasks. */
export function* exportFacts(root) {
  const shared = readdirSync(join(root, "functions-shared"), { recursive: true })
    .filter((file) => file.endsWith(".ts")).map((file) => `functions-shared/${file}`);
  const modules = ["client/index.js", "client/index.d.ts", ...shared];
  // As TypeScript, because beside its declarations the compiler would pass over the JavaScript.
  const host = ts.createCompilerHost({});
  host.getSourceFile = (file, target) =>
    ts.createSourceFile(file, readFileSync(join(root, file.replace(/\.js\.ts$/, ".js")), "utf8"), target);
  const nameOf = (file) => file.replace(/\.js$/, ".js.ts");
  const program = ts.createProgram(modules.map(nameOf), { noResolve: true, noLib: true, types: [] }, host);
  const checker = program.getTypeChecker();

  for (const file of modules) {
    for (
      const exported of checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(nameOf(file))))
    ) {
      const { name, members, declarations } = exported;
      const about = (fact, ...names) => file.startsWith("client/") ? fact : { ...fact, internal: [name, ...names] };
      yield about(offer(file, `exports ${name}`));
      for (const member of members?.keys() ?? []) yield about(offer(file, `exports ${name}.${member}`), member);
      const parameters = declarations.find(ts.isFunctionDeclaration)?.parameters;
      if (!parameters || file.endsWith(".js")) continue;
      yield about(offer(`${file} ${name}`, "is a function"));
      for (const [position, parameter] of parameters.entries()) {
        if (checker.isOptionalParameter(parameter) || parameter.dotDotDotToken) continue;
        yield about(requirement(`${file} ${name}`, `needs argument ${position + 1}`));
      }
    }
  }
  const { exports, bin } = readJson(root, "package.json");
  for (const name of Object.keys({ ...exports, ...bin })) yield offer("package.json", `exports ${name}`);
  for (const name of Object.keys(readJson(root, "deno.json").tasks)) yield offer("deno.json", `has the task ${name}`);
}

export async function surfaceOf(root) {
  await using database = await startDatabase({ root });
  return [
    ...routeFacts(readJson(root, "docs/openapi.json")),
    ...await withConnection(database.dbUrl, catalogFacts),
    ...exportFacts(root),
  ];
}

export function breakingChanges(released, current) {
  const sentences = (facts, wanted) =>
    new Set(facts.filter(({ kind }) => kind === wanted).map(({ subject, fact }) => `${subject} ${fact}`));
  const subjects = new Set(released.map(({ subject }) => subject));
  // A limit on an input that is itself new binds no earlier program.
  const inputs = new Set(released.map(({ subject, fact }) => `${subject} ${/^takes (\S+):/.exec(fact)?.[1]}`));
  // Nor does a check on columns that are themselves new.
  const columns = new Set(released.map(({ subject, fact }) => `${subject} ${/^has (\S+) /.exec(fact)?.[1]}`));
  const binding = current.filter(({ subject, fact, checked }) => {
    if (checked) return checked.some((column) => columns.has(`${subject} ${column}`));
    const limited = /^limits (\S+)/.exec(fact)?.[1];
    // Nor does the length of a list, where there was only a single value.
    if (/ to m..Items /.test(fact)) return sentences(released, "offer").has(`${subject} takes ${limited}: array`);
    return limited ? inputs.has(`${subject} ${limited}`) : subjects.has(subject);
  });
  return [
    ...[...sentences(released, "offer").difference(sentences(current, "offer"))].map((fact) => `Gone: ${fact}`),
    ...[...sentences(binding, "requirement").difference(sentences(released, "requirement"))]
      .map((fact) => `New: ${fact}`),
  ];
}
