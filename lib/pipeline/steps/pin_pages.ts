import type { MergedCatalog } from "../../backends/catalog/merged_catalog.ts";
import { isAppPage } from "../../backends/catalog/named_uris.ts";
import { pageDefinition, withheld } from "../../backends/catalog/pinned_definitions.ts";
import type { RoundResult } from "../input/request_state.ts";
import type { Step } from "../step.ts";
import { requireExactKeys } from "./exact_keys.ts";

/** Compares the page of an MCP App with its pin. No list shows its content, so a read has to. */
export function pinPages({ pins }: MergedCatalog): Step {
  return {
    onResult({ request, target, caller }, round): RoundResult | Promise<RoundResult> {
      const { backend, name: uri } = target;
      if (request.method !== "resources/read" || backend.config.pin === "off") return round;
      const { result } = round.outcome;
      if (!isAppPage(uri)) return round;
      requireExactKeys(result, ["contents"], backend);
      if (result?.contents === undefined) return round;
      const page = pageDefinition(uri, result);
      return pins.withholds({ backend, section: "resources", caller }, page).then((isWithheld) => {
        if (isWithheld) throw withheld(backend.name, page);
        return round;
      });
    },
  };
}
