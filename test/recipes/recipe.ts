import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';

/** The code blocks in one language that a reader of this recipe sees. */
export function blocksOf(recipe: string, language: string): string {
  const markdown = readFileSync(`docs/recipes/${recipe}.md`, 'utf8');
  const blocks = [...markdown.matchAll(/^```(\w+)\n(.*?)^```$/gms)].filter((match) => match[1] === language);
  if (blocks.length === 0) throw new Error(`The recipe ${recipe} has no ${language} block.`);
  return blocks.map((match) => match[2]).join('\n');
}

/** Runs a recipe's TypeScript as one module, and gives its exports. `given` is what it leaves to the application. */
export function importRecipe(recipe: string, given: Record<string, unknown> = {}): Promise<any> {
  return importCode(blocksOf(recipe, 'ts'), given);
}

export async function importCode(code: string, given: Record<string, unknown>): Promise<any> {
  mkdirSync('temp', { recursive: true });
  const folder = mkdtempSync(resolve('temp/recipe-'));
  Object.assign(globalThis, given);
  try {
    writeFileSync(`${folder}/code.ts`, code);
    return await import(`${folder}/code.ts`);
  } finally {
    rmSync(folder, { recursive: true });
  }
}
