export const RUNTIME = Symbol('nestjs-authz runtime');
export const OPTIONS = Symbol('nestjs-authz options');
