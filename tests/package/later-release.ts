// A release after this one. It is the same for every test, so that its dependencies are installed once.
import { rmSync } from "node:fs";
import { join } from "node:path";
import { copyOfPackage } from "./support.ts";

export const ANSWERS = "supabase/modules/core/invitation-answers.sql";

/** Two lines of private.accept_invitation, far enough apart to merge. The later release changes the first. */
export const CHANGED_LINE = "-- A double click or a retry gets the first response again.";
export const OTHER_LINE = "values (invitation.organization_id, auth.uid(), invitation.role)";

export function laterRelease() {
  const later = copyOfPackage();
  later.edit("package.json", /"version": ".*"/, '"version": "9.0.0"');
  for (const file of ["cors.ts", "body.ts", "settings.ts"]) later.edit(`functions-shared/${file}`, /^/, "// Theirs.\n");
  rmSync(join(later.path, "tests/starter/example.test.ts"));

  later.edit(ANSWERS, CHANGED_LINE, "-- Theirs.");
  later.edit(
    "supabase/modules/core/organizations.sql",
    /require_mfa boolean not null default false/,
    "$&,\n  slug text",
  );
  later.write({
    "functions-shared/added.ts": "export {};\n",
    "supabase/modules/core/steps/20270101000000_slugs.sql":
      "alter table public.organizations add slug text;\nupdate public.organizations set slug = lower(name);\n",
    "supabase/modules/tickets/later.sql": "create table private.later_tickets (id integer primary key);\n",
    "supabase/modules/reports/module.json": '{ "needs": ["tickets"] }\n',
    "supabase/modules/reports/reports.sql": "create view private.reports as select count(*) from public.tickets;\n",
  });
  return { ...later, bin: join(later.path, "bin/bulkhead.js") };
}
