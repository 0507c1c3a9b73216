import { basename, relative } from "node:path";
import { parseOpenApi, textOf } from "../../backends/kinds/openapi/document.ts";
import { DocumentError } from "../../backends/kinds/openapi/errors.ts";
import { firstServer } from "../../backends/kinds/openapi/servers.ts";
import { readSpec, readSpecFile, type SpecServices } from "../../backends/kinds/openapi/spec.ts";
import { AdminError } from "../../base/admin_error.ts";
import { isSpecUrl } from "../../base/config/spec_paths.ts";
import { objectOf } from "../../base/json.ts";
import { type ClientEntry, readClientFile } from "./client_files.ts";

/** Stands in for a base URL that the document does not give. The name never resolves. */
export const MISSING_URL = "https://api.invalid";

const USUAL_NAME = /^(openapi|swagger|api|api-docs|spec|schema|index|v?[\d.]*)$/i;

/**
 * Reads what `--import` names: a client's file, or an OpenAPI document's file or URL.
 *
 * @param dir The folder of the configuration that will be written.
 * @throws {AdminError}
 */
export async function readImport(
  source: string,
  { dir, ...services }: SpecServices & { readonly dir: string },
): Promise<ClientEntry[]> {
  const isUrl = isSpecUrl(source);
  if (!isUrl) {
    try {
      return await readClientFile(source);
    } catch (error) {
      const text = await readSpecFile(source).catch(() => "");
      if (!/\b(openapi|swagger)["']?\s*:/.test(text)) throw error;
    }
  }
  try {
    const document = await parseOpenApi(await readSpec(source, services));
    const stem = basename(isUrl ? new URL(source).pathname : source).replace(/\..*$/, "");
    const title = textOf(objectOf(document.root.info).title)?.toLowerCase() ?? "api";
    const url = firstServer(document, isUrl ? source : undefined) ?? MISSING_URL;
    const spec = isUrl ? source : relative(dir, source);
    return [{ name: USUAL_NAME.test(stem) ? title : stem, settings: { url, spec } }];
  } catch (error) {
    if (!(error instanceof DocumentError)) throw error;
    const place = isUrl ? URL.parse(source)?.origin : source;
    throw new AdminError("invalid", `${place}: ${error.message}. ${error.fix}`);
  }
}
