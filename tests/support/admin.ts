export const ADMIN = "ops@example.com";
/** The part of a configuration that makes `ADMIN` one. */
export const ADMINS = { admins: { emails: [ADMIN] } };
