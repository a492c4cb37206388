// Two copies of every function on one database, as the platform may run them.
import { startStack } from "../../scripts/stack/stack.ts";
import { backend } from "./backend.ts";

/** The statuses of a race's responses, in ascending order. */
export const statuses = (responses) => responses.map(({ status }) => status).sort();

/** Starts a stack with a second function host. `onBoth(user)` gives that user on each host. */
export async function startTwoHosts() {
  await using cleanup = new AsyncDisposableStack();
  const stack = cleanup.use(await startStack());
  const first = cleanup.use(backend(stack.info));
  const second = cleanup.use(backend((await stack.startReplica()).info));
  const hosts = [first, second];
  const onBoth = (who) => hosts.map((host) => host.withToken(who.token));

  /** Locks the organization's row until every request waits for it, or for another that does. */
  async function race(org, requests) {
    await using holder = await (await first.user()).begin();
    await holder.sql`reset role`;
    await holder.sql`select from organizations where id = ${org} for update`;
    const responses = Promise.all(requests.map((request) => request()));
    await holder.blocks(requests.length);
    await holder.commit();
    return await responses;
  }

  const running = cleanup.move();
  return { first, second, hosts, onBoth, race, [Symbol.asyncDispose]: () => running.disposeAsync() };
}
