// Finds what policies read from the request: claims of the token, headers and settings.
import type { Catalog, Routine } from "./catalog.ts";
import { allConditions, cached, routinesCalledBy } from "./dependencies.ts";
import { escapeRegExp, stringsIn, withoutComments } from "./sql-text.ts";

export interface Claim {
  source: "token" | "header" | "setting";
  path: string[];
  /** The last part of the path. */
  key: string;
  shape: "scalar" | "array" | "map";
  /** The constants that it is compared with. */
  values: string[];
  /** The columns that it is compared with, once for each use. */
  columns: string[];
}

/** Auth sets these, so a policy's idea of them changes nothing. */
const STANDARD = "sub role aud iss exp iat email phone aal amr session_id is_anonymous app_metadata user_metadata"
  .split(" ");

/** Whether users choose its value themselves. */
export function isForgeable({ source, path }: Claim): boolean {
  return source === "header" || path[0] === "user_metadata";
}

/** Whether it is a header that carries a secret, going by its name. Knowing one is more than claiming something. */
export function isSecretHeader({ source, key }: Claim): boolean {
  return source === "header" && /(key|token|secret|authorization|signature)$/i.test(key);
}

export function describeClaim({ source, path }: Claim): string {
  return `${{ token: "claim", header: "header", setting: "setting" }[source]} ${path.join(".")}`;
}

const REFERENCE = String.raw`<(token|header|setting)((?:/[^/>]+)*)>`;

/** Drops casts and brackets, and writes each read as one word: `auth.jwt() -> 'a' ->> 'b'` as `<token/a/b>`. */
function simplify(sql: string): string {
  const text = withoutComments(sql)
    .replace(/"?auth"?\."?jwt"?\(\)|current_setting\(\s*'request\.jwt\.claims?'[^)]*\)/gi, "<token>")
    .replace(/current_setting\(\s*'request\.headers'[^)]*\)/gi, "<header>")
    .replace(/current_setting\(\s*'(\w+(?:\.\w+)+)'[^)]*\)/gi, "<setting/$1>")
    .replace(/(?:\w+\.)?\braw_(app|user)_meta_data\b/gi, "<token/$1_metadata>")
    .replace(/::\s*[\w."]+(?: varying)?(?:\[\])?|,\s*'(?:|\{\}|\[\]|null)'| AS [\w"]+(?=\))/gi, "")
    .replace(/\b(?:select|nullif|coalesce|lower|trim)\b|[()"]/gi, " ");
  return joinKeys(text.replace(/\s+/g, " "));
}

function joinKeys(text: string): string {
  const joined = text.replace(
    /(<(?:token|header)[^>]*)> ?[-#]>>? ?'\{?([^'{}]+)\}?'/g,
    (_, start: string, keys: string) => `${start}/${keys.split(/, ?/).join("/")}>`,
  );
  return joined === text ? text : joinKeys(joined);
}

/** Replaces each variable that holds a claim with that claim. */
function inlineVariables(text: string): string {
  const assignment = new RegExp(
    String.raw`(\w+)(?: (?:jsonb?|text|uuid|bigint))? ?:= ?(<[^>]+>)|(<[^>]+>) into (\w+)`,
    "gi",
  );
  const [match] = [...text.matchAll(assignment)];
  if (!match) return text;
  const [name, reference] = [match[1] ?? match[4] ?? "", match[2] ?? match[3] ?? ""];
  const rest = text.slice(match.index + match[0].length).replace(
    new RegExp(`(?<![\\w/'.])${name}\\b(?! ?:=)`, "g"),
    reference,
  );
  return text.slice(0, match.index) + reference + inlineVariables(joinKeys(rest));
}

/** Replaces each call of a helper that returns a claim, as `current_org()` or `get_claim('org')`, with that claim. */
function inlineHelpers(text: string, helpers: Map<Routine, string>): string {
  return [...helpers].reduce((result, [routine, body]) => {
    const reference = [...body.matchAll(new RegExp(REFERENCE, "g"))].map(([one]) => one)
      .filter((one) => !/^<token\/(sub|role|exp)>/.test(one)).sort((a, b) => b.length - a.length)[0];
    if (!reference || routine.returns === "boolean") return result;
    const call = new RegExp(String.raw`(?:\w+\.)?\b${escapeRegExp(routine.rawName)}\b`, "g");
    const takesKey = routine.parameters.length === 1 && / ?->>? ?[\w$]/.test(body);
    return joinKeys(result.replace(call, takesKey ? `${reference} ->` : reference).replace(/ +/g, " "));
  }, text);
}

/** The claims that the SQL reads, itself or through functions, other than the standard ones. */
export const claimsIn = cached((catalog, sql: string): Claim[] => {
  const helpers = new Map<Routine, string>();
  for (const routine of routinesCalledBy(catalog, sql).toReversed()) {
    helpers.set(routine, inlineVariables(inlineHelpers(simplify(routine.source), helpers)));
  }
  const text = [inlineHelpers(simplify(sql), helpers), ...helpers.values()].join(" ; ");
  return merge([...text.matchAll(new RegExp(REFERENCE, "g"))].flatMap((match) => readUse(text, match) ?? []));
});

function readUse(text: string, match: RegExpExecArray): Claim | undefined {
  const source = (["token", "header", "setting"] as const).find((one) => one === match[1]);
  const path = match[2]?.split("/").slice(1) ?? [];
  const key = path.at(-1)?.split(".").at(-1);
  if (!source || !key || (source !== "header" && path.length === 1 && STANDARD.includes(key))) return undefined;

  const before = text.slice(Math.max(0, match.index - 80), match.index);
  const after = text.slice(match.index + match[0].length).slice(0, 300);
  const list = /^ ?(?:= ?ANY ARRAY ?\[|IN |\?[|&] ?ARRAY ?\[|=|\?|@>) ?((?:'[^']*' ?,? ?)+)/i.exec(after)?.[1] ??
    /('[^']*') ?(?:=|IN|= ?ANY)(?: \w+)? ?$/i.exec(before)?.[1] ?? "";
  const column = /([\w]+) ?(?:=|= ?ANY(?: ARRAY)?|IN)(?: \w+_elements\w*)? ?$/i.exec(before)?.[1] ??
    /^ ?(?:=|\?|->>?|@> ?\w+) ?(?:\w+\.)?([a-z_]\w*)/i.exec(after)?.[1];
  const isArray = /^ ?(\?|@>)/.test(after) || /_elements\w* ?$|ANY ?$/i.test(before);
  const isMap = /^ ?->>? ?[\w$]/.test(after) || /(_each\w*|_object_keys) ?$/i.test(before);
  const values = stringsIn(list).flatMap((value) => value.replace(/^[[{] ?|[\]}]$/g, "").split(/ ?, ?/))
    .map((value) => value.trim());
  return {
    source,
    path,
    key,
    shape: isMap ? "map" : isArray ? "array" : "scalar",
    values,
    columns: column ? [column] : [],
  };
}

function merge(uses: Claim[]): Claim[] {
  const claims = [...Map.groupBy(uses, describeClaim).values()].map((same) =>
    same.reduce((all, use) => ({
      ...all,
      shape: all.shape === "scalar" || use.shape === "map" ? use.shape : all.shape,
      values: [...new Set([...all.values, ...use.values])],
      columns: [...all.columns, ...use.columns],
    }))
  );
  const isParent = (claim: Claim) =>
    claims.some((other) => describeClaim(other).startsWith(`${describeClaim(claim)}.`));
  // A setting may stand in for the claim of its name, and then has that claim's shape.
  const shapeOf = (claim: Claim) =>
    claims.find(({ key, shape }) => key === claim.key && shape !== "scalar")?.shape ?? "scalar";
  return claims.filter((claim) => !isParent(claim))
    .map((claim) => claim.source === "setting" ? { ...claim, shape: shapeOf(claim) } : claim);
}

/** The claims that any policy reads. */
export function claimsOf(catalog: Catalog): Claim[] {
  return merge(allConditions(catalog).flatMap(({ condition }) => claimsIn(catalog, condition)));
}
