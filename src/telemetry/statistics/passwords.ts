const SETS_PASSWORD = /(^|; )(ALTER|CREATE) .*\b(password|connection)\b/s;
/** In these a string is code, which may set a password itself. */
const HOLDS_CODE = /(^|; )(DO|CREATE|ALTER|COPY) /;
const PASSWORD_IN_CODE = /password\s*(?:=|e?['$\\])|:\/\/[^\s/:]*:[^\s/]*@/i;

/** Whether the values at a position of this outline are to be kept back, even from `learn --accept-constants`. */
export function mayHoldPassword(outline: string, values: readonly (readonly string[])[] = []): boolean {
  if (SETS_PASSWORD.test(outline)) return true;
  return HOLDS_CODE.test(outline) && values.flat().some((literal) => PASSWORD_IN_CODE.test(literal));
}
