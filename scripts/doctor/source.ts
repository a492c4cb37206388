// The SQL of Bulkhead's modules: a project's own copy, or else what `init` would take from this package.
import type { Script } from "../migration/parse.ts";
import { CORE, moduleNameOf, modulesIn } from "../modules/module.ts";
import { readSource, selectModules, sourceFiles } from "../modules/source.ts";
import { PACKAGE_ROOT } from "../stack/project.ts";

export interface SourceFile extends Script {
  /** For a part, the module whose directory has it. */
  module: string;
}

export interface Source {
  bulkheads: SourceFile[];
  /** The files of the modules that the project wrote. */
  own: SourceFile[];
}

function withModule(script: Script): SourceFile {
  return { ...script, module: moduleNameOf(script.path)?.split("/")[0] ?? CORE };
}

/** Empty in a project of release 0.2, which has only migrations. */
export function projectSource(root: string): Source {
  const offered = new Set(modulesIn(readSource(PACKAGE_ROOT)).map(({ name }) => name));
  const files = sourceFiles(readSource(root)).map(withModule);
  return {
    bulkheads: files.filter(({ module }) => offered.has(module)),
    own: files.filter(({ module }) => !offered.has(module)),
  };
}

/** Of a database that has Bulkhead already, only the core is certain. */
export function packageSource(installed: boolean): Source {
  const tree = readSource(PACKAGE_ROOT);
  const defaults = installed ? [] : modulesIn(tree).filter((module) => module.default).map(({ name }) => name);
  return { bulkheads: sourceFiles(selectModules(tree, [CORE, ...defaults])).map(withModule), own: [] };
}
