import { jest } from '@jest/globals';

const NEST = [
  '@nestjs/common',
  '@nestjs/core',
  '@nestjs/core/errors/exceptions/unknown-dependencies.exception',
  '@nestjs/core/injector/injector',
];

/** Loads CommonJS packages that require Nest. Before Node 24, Jest can't require() an ES module, as Node itself does. */
export async function requireBesideNest(...names: string[]): Promise<any[]> {
  for (const name of NEST) {
    const loaded = await import(name);
    jest.doMock(name, () => loaded);
  }
  return names.map((name) => jest.requireActual(name));
}
