// Finds the tables that have one row for each user.
import { type Catalog, type Column, columnOf, isUnique, type Relation, soleKey } from "../catalog.ts";
import { accessesIn, signUpSource } from "../dependencies.ts";
import { isAuthorName, isOwnerName } from "../names.ts";
import { AUTH_USERS, holdsUser, type Members } from "../tenancy.ts";

export const PROFILE_NAME = /profiles?$|^(app_?)?users?$/i;

export function findPeople(catalog: Catalog): Map<string, Column> {
  const people = new Map<string, Column>();
  const id = catalog.relations.get(AUTH_USERS)?.columns.find((column) => column.name === "id");
  if (id) people.set(AUTH_USERS, id);
  for (const table of catalog.tables.filter((table) => PROFILE_NAME.test(table.rawName))) {
    const subject = unlinkedSubject(catalog, table);
    if (subject) people.set(table.name, subject);
  }
  for (const parent of people.keys()) {
    for (const table of catalog.tables.filter((table) => !people.has(table.name))) {
      const column = table.columns.find((c) =>
        soleKey(table, c)?.parent === parent && (c.name === "id" || isOwnerName(c.rawName)) && isUnique(table, c) &&
        // An organization may have an owner who can own only one.
        !/^owner/i.test(c.rawName)
      );
      if (column) people.set(table.name, column);
    }
  }
  return people;
}

/** The column that holds the user's id, in a table of users with no foreign key to auth.users. */
function unlinkedSubject(catalog: Catalog, table: Relation): Column | undefined {
  const keys = table.columns.filter((column) => isUnique(table, column));
  if (keys.some((column) => soleKey(table, column))) return undefined;
  const isFilledAtSignUp = accessesIn(catalog, signUpSource(catalog)).some(({ relation }) => relation === table);
  return keys.find((column) => holdsUser(table, column) && !isAuthorName(column.rawName)) ??
    keys.find((c) => c.name === "id" && c.baseType === "uuid" && (isFilledAtSignUp || c.default === null));
}

/** With outside sign-in, members point to a table of users that has no link to auth.users. */
export function addUnlinkedPeople(catalog: Catalog, members: Members, people: Map<string, Column>): void {
  const key = soleKey(members.table, members.user);
  const table = key && catalog.relations.get(key.parent);
  if (!table || people.has(table.name)) return;
  const subject = table.columns.find((c) => holdsUser(table, c) && !isAuthorName(c.rawName)) ??
    columnOf(table, key.parentColumns[0]);
  if (subject) people.set(table.name, subject);
}
