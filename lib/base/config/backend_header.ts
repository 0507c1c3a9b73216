import { headerName } from "./fields.ts";

/** The name of a header that the operator may have sent to a backend. */
export const configuredHeader = headerName.refine(
  (header) =>
    !/^(host|accept|connection|content-(type|length)|transfer-encoding|mcp-.*)$/i.test(header),
  "is set by the gateway itself. Remove it.",
);
