import { withConnection } from "./postgres.ts";

export interface ProvisionOptions {
  adminDbUrl: string;
  authDbUrl: string;
  password: string;
  jwtSecret: string;
  legacyDefaultPrivileges: boolean;
}

const readSql = (name: string) => Deno.readTextFile(new URL(`./sql/${name}.sql`, import.meta.url));

/** Turns a new cluster into what Supabase hands over as a new project. */
export async function provision(options: ProvisionOptions): Promise<void> {
  await withConnection(options.adminDbUrl, async (admin) => {
    await admin.unsafe(await readSql("roles"));
    if (!options.legacyDefaultPrivileges) await admin.unsafe(await readSql("current-default-privileges"));
    for (const role of ["postgres", "authenticator", "supabase_auth_admin"]) {
      await admin.unsafe(`alter role ${role} password '${options.password}'`);
    }
  });

  // Loaded here because it is large, and only a first start needs it in this process.
  const { createAuthApp } = await import("./auth-app.ts");
  const auth = createAuthApp({ dbUrl: options.authDbUrl, jwtSecret: options.jwtSecret });
  try {
    await auth.ensureSystemSchema();
  } finally {
    await auth.connection.close();
  }
  await withConnection(options.authDbUrl, async (sql) => await sql.unsafe(await readSql("auth")));
}

/** Runs on every start, so that a data directory made by an earlier release gets it too. */
export async function updateProvisioning(adminDbUrl: string): Promise<void> {
  await withConnection(adminDbUrl, async (admin) => {
    // Hosted, supautils lets postgres set the Data API's hooks.
    await admin`grant set on parameter pgrst.db_pre_request, pgrst.db_pre_config to postgres`;
    const storage = await admin`select from pg_namespace where nspname = 'storage'`;
    if (storage.count === 0) await admin.unsafe(await readSql("storage"));
  });
}
