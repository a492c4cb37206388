// Decides which process serves each function.
import { join } from "node:path";
import { z } from "zod";
import { readDataFile } from "./data-file.ts";
import { StackError } from "./errors.ts";
import { functionResolution, projectResolution, type Resolution } from "./function-imports.ts";
import { type EdgeFunction, findFunctions } from "./project.ts";

/** One process. Functions share it if they get the same secrets and resolve their imports alike. */
export interface HostPlan {
  privileged: boolean;
  resolution: Resolution;
  functions: EdgeFunction[];
}

export interface FunctionPlan {
  /** The two hosts of the functions that need nothing beyond the root deno.json. */
  user: HostPlan;
  privileged: HostPlan;
  /** A function whose deno.json cannot be read has the error in place of a host. */
  byName: Map<string, { verifyJwt: boolean; host: HostPlan | StackError }>;
}

export function planFunctions(root: string): FunctionPlan {
  const project = projectResolution(root);
  const privilegedNames = privilegedFunctions(root);
  const hosts = new Map<string, HostPlan>();

  function hostFor(privileged: boolean, resolution: Resolution): HostPlan {
    const key = JSON.stringify([privileged, resolution]);
    const host = hosts.get(key) ?? { privileged, resolution, functions: [] };
    hosts.set(key, host);
    return host;
  }

  function assign(edge: EdgeFunction): HostPlan | StackError {
    try {
      const host = hostFor(privilegedNames.has(edge.name), functionResolution(project, edge));
      host.functions.push(edge);
      return host;
    } catch (error) {
      if (error instanceof StackError) return error;
      throw error;
    }
  }

  return {
    user: hostFor(false, project),
    privileged: hostFor(true, project),
    byName: new Map(findFunctions(root).map((edge) => [edge.name, { verifyJwt: edge.verifyJwt, host: assign(edge) }])),
  };
}

/** The audit validates the rest of each entry. */
const Exceptions = z.array(z.object({ check: z.string(), object: z.string() }));

/** The functions that get the service key: Bulkhead's two, and those that the project's audit allows to reach it. */
function privilegedFunctions(root: string): Set<string> {
  const exceptions = readDataFile(join(root, "supabase", "audit-exceptions.json"), Exceptions) ?? [];
  const allowed = exceptions.filter(({ check }) => check === "service-role-reach")
    .flatMap(({ object }) => /^function (.+)$/.exec(object)?.[1] ?? []);
  return new Set(["cron", "stripe-webhook", ...allowed]);
}
