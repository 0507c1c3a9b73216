export { accessTokenCredential } from "./access_token.ts";
export { apiKeyCredential } from "./api_key.ts";
export { bearerChallenge } from "./bearer.ts";
export { type Authenticate, authenticator } from "./credential.ts";
export { CredentialError } from "./errors.ts";
