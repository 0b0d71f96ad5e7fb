export { type AccessMatrix, accessMatrix, type AccessRow } from './access-matrix.js';
export type { AuthzApp } from '../nest/call/application.js';
export { assertAllowed, assertDenied } from './assertions.js';
export { type FieldMatrix, fieldMatrix } from './field-matrix.js';
export type { AccessCell } from './matrix.js';
export { actAs, forceRole } from './overrides.js';
