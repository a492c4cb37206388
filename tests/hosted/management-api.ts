// A mock of the part of Supabase's management API that a deploy calls, and the real CLI pointed at it.
import { dirname, join } from "node:path";
import { supabaseBinary } from "../../scripts/stack/binaries.ts";
import { run } from "../../scripts/stack/processes.ts";

const PROJECT = "abcdefghijklmnopqrst";
const TOKEN = `sbp_${"0".repeat(40)}`;

/** Keeps each function's upload in a directory of its own, so that none can lean on another's files. */
export async function startManagementApi() {
  const home = await Deno.makeTempDir({ prefix: "bulkhead-deploy-" });
  const uploads = new Map();
  const secrets = {};

  async function receive(slug, form) {
    const metadata = JSON.parse(form.get("metadata"));
    const root = join(home, "uploads", slug);
    for (const file of form.getAll("file")) {
      const path = join(root, file.name);
      if (!path.startsWith(`${root}/`)) throw new Error(`${file.name} lies outside the upload.`);
      await Deno.mkdir(dirname(path), { recursive: true });
      await Deno.writeFile(path, await file.bytes());
    }
    const files = form.getAll("file").map(({ name }) => name);
    uploads.set(slug, { metadata, files, entrypoint: join(root, metadata.entrypoint_path) });
    return { ...metadata, id: slug, slug, name: slug, status: "ACTIVE", version: 1 };
  }

  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, async (request) => {
    const { pathname, searchParams } = new URL(request.url);
    if (request.headers.get("authorization") !== `Bearer ${TOKEN}`) return Response.json({}, { status: 401 });
    switch (`${request.method} ${pathname.replace(`/v1/projects/${PROJECT}`, "")}`) {
      case "POST /functions/deploy":
        return Response.json(await receive(searchParams.get("slug"), await request.formData()), { status: 201 });
      case "POST /secrets":
        for (const { name, value } of await request.json()) secrets[name] = value;
        return new Response(null, { status: 201 });
      case "GET /functions":
        return Response.json([]);
      case "PUT /functions":
        return Response.json({ functions: await request.json() });
      default:
        return Response.json({ message: "The mock has no such route." }, { status: 404 });
    }
  });

  const url = `http://127.0.0.1:${server.addr.port}`;
  const profile = join(home, "profile.json");
  await Deno.writeTextFile(
    profile,
    JSON.stringify({ name: "mock", api_url: url, dashboard_url: url, project_host: "localhost" }),
  );

  return {
    home,
    uploads,
    secrets,
    /** With a home of its own the CLI sees no real login, and with the mock as its proxy it reaches nothing else. */
    cli: (root, ...args) =>
      run({
        argv: [supabaseBinary(), ...args, `--remote=${PROJECT}`, "--profile", profile, "--agent", "no", "--yes"],
        cwd: root,
        env: {
          HOME: home,
          HTTPS_PROXY: url,
          NO_PROXY: "127.0.0.1",
          SUPABASE_ACCESS_TOKEN: TOKEN,
          SUPABASE_NO_KEYRING: "1",
          SUPABASE_NO_UPDATE_NOTIFIER: "1",
        },
      }),
    async [Symbol.asyncDispose]() {
      await server.shutdown();
      await Deno.remove(home, { recursive: true });
    },
  };
}
