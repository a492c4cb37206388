// Better Auth with its organization plugin, as the benchmark configures it. This file is copied next to the installed
// packages and run there, so it imports nothing of ours.

interface Packages {
  "better-auth": { betterAuth(options: object): { handler(request: Request): Promise<Response> } };
  "better-auth/db/migration": { getMigrations(options: object): Promise<{ runMigrations(): Promise<void> }> };
  "better-auth/plugins/organization": { organization(): object };
  "pg": { Pool: new (options: object) => object };
}

/** A specifier in a variable keeps `deno check` from looking for the package. */
function load<Name extends keyof Packages>(name: Name): Promise<Packages[Name]> {
  return import(name);
}

const { betterAuth } = await load("better-auth");
const { getMigrations } = await load("better-auth/db/migration");
const { organization } = await load("better-auth/plugins/organization");
const { Pool } = await load("pg");

const url = new URL(Deno.env.get("PEER_URL") ?? "");

const options = {
  baseURL: url.origin,
  secret: crypto.randomUUID() + crypto.randomUUID(),
  // As many connections as PostgREST has, and they stay open while the other sides take their turns.
  database: new Pool({
    connectionString: Deno.env.get("PEER_DB_URL"),
    options: "-c search_path=peer",
    max: 10,
    idleTimeoutMillis: 0,
  }),
  emailAndPassword: { enabled: true },
  plugins: [organization()],
  // What its docs recommend for speed. The indexes that they list come with its migrations.
  session: { cookieCache: { enabled: true, maxAge: 5 * 60 } },
  advanced: { database: { joins: true } },
  // It allows an address 100 requests in 10 seconds, and all the clients have one address.
  rateLimit: { enabled: false },
  telemetry: { enabled: false },
};

await (await getMigrations(options)).runMigrations();
const auth = betterAuth(options);
Deno.serve({ hostname: url.hostname, port: Number(url.port) }, (request) => auth.handler(request));
