const SETS_PASSWORD = /(^|; )(ALTER|CREATE) .*\b(password|connection)\b/s;
/** In these a string is code, which may set a password itself. */
const HOLDS_CODE = /(^|; )(DO|CREATE|ALTER|COPY) /;
const PASSWORD_IN_CODE = /password\s*(?:=|e?['$\\])|:\/\/[^\s/:]*:[^\s/]*@/i;

/** Gives, for a position of this outline, whether its values are kept back even from `learn --accept-constants`. */
export function passwordTest(outline: string): (values?: readonly (readonly string[])[]) => boolean {
  const [sets, holdsCode] = [SETS_PASSWORD.test(outline), HOLDS_CODE.test(outline)];
  return (values = []) => sets || (holdsCode && values.flat().some((literal) => PASSWORD_IN_CODE.test(literal)));
}
