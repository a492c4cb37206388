import { unwrap } from "bulkhead";
import { SearchX } from "lucide-react";
import type { ReactNode } from "react";
import { z } from "zod";
import { Filters } from "@/components/filters";
import { NextPageLink, TextLink } from "@/components/links";
import { Empty, Header, NoAccess, Row, Rows } from "@/components/page";
import { Initials, Time } from "@/components/values";
import { memberOptions, organization, orNotFound } from "@/lib/data";
import { DAY } from "@/lib/format";
import { Day, optional } from "@/lib/search-params";
import { session } from "@/lib/session";
import { ACTIONS, details, sentence } from "./wording.ts";

const Query = z.object({
  action: optional(z.string().min(1).max(200)),
  actor_id: optional(z.guid()),
  since: optional(Day),
  // The API leaves out the day that it is given.
  until: optional(Day.transform((last) => new Date(Date.parse(last) + DAY).toISOString())),
  cursor: optional(z.string()),
});

export default async function AuditLog({ params, searchParams }: PageProps<"/o/[org]/audit-log">): Promise<ReactNode> {
  const org = await organization((await params).org);
  if (!org.can("audit_log.read")) return <NoAccess />;
  const { api, supabase } = await session();
  const query = Query.parse(await searchParams);
  const [page, members, roles] = await Promise.all([
    unwrap(api.GET("/organizations/{id}/audit-log", { params: { path: { id: org.id }, query } })).catch(orNotFound),
    memberOptions(org.id),
    // The entry for an edited role has only what changed, which may not be its name.
    supabase.from("organization_roles").select("id, name").eq("organization_id", org.id).throwOnError(),
  ]);
  const actions = Object.entries(ACTIONS).map(([value, [label]]) => ({ value, label }));

  return (
    <>
      <Header title="Audit log" hint={`Who changed what in ${org.name}, and when.`} />
      <Filters
        filters={[
          { name: "action", label: "Event", type: "one", options: actions },
          { name: "actor_id", label: "Done by", placeholder: "Anyone", type: "one", options: members },
          { name: "since", label: "From (UTC)", type: "date" },
          { name: "until", label: "To (UTC)", type: "date" },
        ]}
      />
      <Rows label="Audit log">
        {page.items.map((entry) => {
          const actor = entry.actor_name ?? (entry.actor_id ? "Someone" : "The system");
          const target_name = entry.target_name ?? roles.data.find(({ id }) => id === entry.target_id)?.name ?? null;
          return (
            <Row
              key={entry.id}
              icon={<Initials name={actor} />}
              title={`${actor} ${sentence({ ...entry, target_name })}`}
              hint={
                <>
                  <Time at={entry.created_at} />
                  {details(entry).map((detail) => ` · ${detail}`)}
                </>
              }
            />
          );
        })}
      </Rows>
      {page.items.length === 0 && (
        <Empty icon={SearchX} title="No events match">
          <TextLink href={`/o/${org.id}/audit-log`}>Clear the filters</TextLink>
        </Empty>
      )}
      <NextPageLink cursor={page.next_cursor} />
    </>
  );
}
