// The Supabase CLI's advisors. They are shown with the audit's findings and do not decide its exit status.
import { tmpdir } from "node:os";
import { z } from "zod";
import { supabaseBinary } from "../stack/binaries.ts";
import { messageOf } from "../stack/errors.ts";
import { run } from "../stack/processes.ts";
import { withoutPassword } from "./db-url.ts";

export interface Advisors {
  issues: { id: string; severity: string; detail: string; docsUrl?: string }[];
  /** Why they did not run. */
  unavailable?: string;
}

const Output = z.object({
  issues: z.array(z.object({
    id: z.string(),
    severity: z.string(),
    docs_url: z.string().optional(),
    affected: z.array(z.object({ detail: z.string() })),
  })),
});

export async function runAdvisors(dbUrl: URL): Promise<Advisors> {
  // Other users of the machine can read a command line, so the password goes in the environment.
  const target = new URL(dbUrl);
  target.password = "";
  const env = Object.fromEntries(Object.entries(Deno.env.toObject()).filter(([name]) => name.startsWith("PG")));
  try {
    if (dbUrl.password) env.PGPASSWORD = decodeURIComponent(dbUrl.password);
    const flags = ["--severity", "warning", "--output-format", "json", "--agent", "no"];
    const argv = [supabaseBinary(), "issues", `--remote=${target.href}`, ...flags];
    const { stdout, stderr } = await run({ argv, env, cwd: tmpdir() }, AbortSignal.timeout(60_000));
    const { data } = Output.safeParse(stdout.startsWith("{") ? JSON.parse(stdout) : undefined);
    if (!data) throw new Error(stdout.trim() || stderr.trim().split("\n").at(-1));
    const issues = data.issues.flatMap(({ id, severity, docs_url, affected }) =>
      affected.map(({ detail }) => ({ id, severity, detail, docsUrl: docs_url }))
    );
    return { issues };
  } catch (error) {
    return { issues: [], unavailable: withoutPassword(messageOf(error)) };
  }
}
