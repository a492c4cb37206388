import type { EmailTemplate } from "./email-template.ts";

/** Each email template, by the name under which its email is queued. A file emails/<name>.ts needs no line here. */
export const templates: Record<string, () => Promise<{ default: EmailTemplate }>> = {
  "invitation": () => import("./invitation-mail.ts"),
  "member_added": () => import("./member-added-mail.ts"),
};
