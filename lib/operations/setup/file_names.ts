export const CONFIG_FILE = "gateway.jsonc";
export const SCHEMA_FILE = "gateway.schema.json";
export const ENV_FILE = ".env";
