import { DocumentError } from "../../backends/kinds/openapi/errors.ts";
import { readSpecFile } from "../../backends/kinds/openapi/spec.ts";
import { namedConfigFile } from "../../base/config/document.ts";
import { expandReferences } from "../../base/config/expand.ts";
import type { Env } from "../../base/config/mod.ts";
import { formatPath, type Problem } from "../../base/config/problems.ts";
import {
  backendsWithSpecFile,
  isSpecUrl,
  specPath,
  uploadedSpecPath,
} from "../../base/config/spec_paths.ts";
import { sha256 } from "../../base/crypto/hash.ts";

/**
 * Reads the OpenAPI files that a configuration names, and points its `spec` settings at their
 * places in the app. Gives their texts, by those places.
 */
export async function takeSpecFiles(
  document: unknown,
  env: Env,
  problems: Problem[],
): Promise<Map<string, string>> {
  const files = new Map<string, string>();
  for (const [name, backend] of backendsWithSpecFile(document)) {
    // Validation reports a reference that fails.
    const spec = expandReferences(backend.spec, env, []) as string;
    if (spec === "" || isSpecUrl(spec)) continue;
    try {
      const text = await readSpecFile(specPath(spec, namedConfigFile(env)));
      backend.spec = uploadedSpecPath(sha256(text));
      files.set(backend.spec, text);
    } catch (error) {
      if (!(error instanceof DocumentError)) throw error;
      const message = `cannot be uploaded. ${error.message}. ${error.fix}`;
      problems.push({ path: formatPath(["mcpServers", name, "spec"]), message });
    }
  }
  return files;
}
