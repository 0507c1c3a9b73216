export {
  type BackendConfig,
  type HttpBackendConfig,
  type Risk,
  RISKS,
  type StdioBackendConfig,
  type ToolConfig,
} from "./backend_schema.ts";
export type { ClientConfig } from "./client_schema.ts";
export { knownAtStart } from "./cross_checks.ts";
export { type Env, variable } from "./environment.ts";
export { secretReferences, type SecretSetting, secretSettings } from "./expand.ts";
export type { InfisicalConfig } from "./infisical_schema.ts";
export type { Limits } from "./limits_schema.ts";
export { inspectSettings, loadSettings, type Settings } from "./load.ts";
export { type LoginConfig, teamOrigin } from "./login_schema.ts";
export { ConfigError } from "./problems.ts";
export { parseTemplate, type Reference, type TemplatePart } from "./references.ts";
export type { Config } from "./schema.ts";
export type { CredentialsConfig } from "./credentials_schema.ts";
export { type AccessRule, type ArgumentRules, BUILT_IN_TIERS } from "./governance_schema.ts";
