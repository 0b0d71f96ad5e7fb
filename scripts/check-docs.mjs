// Compiles the examples in the README and docs/ against the built package. A page's `ts` blocks make one module, together
// with any scaffolding in <!-- ts ... --> comments. Lines keep their numbers, so an error points into the page.
// Its `tsx` blocks make another. It also checks that each link leads to a file, and to a heading there,
// and that the newcomer's pages stay short.
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import ts from 'typescript';

const pages = [
  'README.md',
  'CONTRIBUTING.md',
  'sample-app/README.md',
  ...readdirSync('docs', { recursive: true }).map((name) => `docs/${name}`),
].filter((name) => name.endsWith('.md'));
// The blocks of these are the files of an application, which check-tutorial.mjs builds.
const followed = ['docs/tutorial.md', 'docs/guides/resources.md'];
// With the README they are all that a newcomer must read. Words are counted as `wc -w` does, code included.
const MOST_WORDS = 4000;
const { config } = ts.readConfigFile('tsconfig.json', ts.sys.readFile);
const { options } = ts.convertCompilerOptionsFromJson(
  { ...config.compilerOptions, paths: {}, noUncheckedIndexedAccess: false, jsx: 'react-jsx' },
  '.',
);

function codeOf(markdown, language) {
  let end;
  const lines = markdown.split('\n').map((line) => {
    if (end === undefined) end = { ['```' + language]: '```', [`<!-- ${language}`]: '-->' }[line];
    else if (line === end) end = undefined;
    else return line;
    return '';
  });
  return lines.some(Boolean) ? `${lines.join('\n')}\nexport {};\n` : undefined;
}

const withoutCode = (markdown) => markdown.replace(/^ *(`{3,}).*\n[^]*?^ *\1$/gm, '');

/** The anchors that GitHub gives a page's headings. It numbers those that repeat. */
function anchorsOf(page) {
  const anchors = new Set();
  for (const [, heading] of withoutCode(readFileSync(page, 'utf8')).matchAll(/^#{1,6} +(.+)$/gm)) {
    const text = heading.replace(/\]\([^)]*\)/g, '').toLowerCase();
    const slug = text.replace(/[^\p{L}\p{N}_ -]/gu, '').replaceAll(' ', '-');
    let anchor = slug;
    for (let count = 1; anchors.has(anchor); count++) anchor = `${slug}-${count}`;
    anchors.add(anchor);
  }
  return anchors;
}

function brokenLinks(page, markdown) {
  return [...markdown.matchAll(/\]\((?!https?:)([^)\s]+)[^)]*\)/g)].flatMap(([, link]) => {
    const [path, anchor] = link.split('#');
    const target = path ? join(dirname(page), path) : page;
    if (!existsSync(target)) return `${page}: broken link to ${path}`;
    return anchor && target.endsWith('.md') && !anchorsOf(target).has(anchor) ? `${page}: no heading for ${link}` : [];
  });
}

// Each page is a program of its own, since one that names the user type names it for all.
const host = ts.createCompilerHost(options);
const [parse, parsed] = [host.getSourceFile, new Map()];
host.getSourceFile = (name, ...rest) => parsed.get(name) ?? parsed.set(name, parse(name, ...rest)).get(name);

function compileErrors(page, markdown, language) {
  const code = codeOf(markdown, language);
  if (!code) return [];
  const file = `temp/docs/${page.replaceAll('/', '-')}.${language}`;
  writeFileSync(file, code);
  return ts
    .getPreEmitDiagnostics(ts.createProgram([file], options, host))
    .map(({ file: source, start, messageText }) => {
      const line = source ? source.getLineAndCharacterOfPosition(start).line + 1 : 0;
      return `${source?.fileName.endsWith(file) ? page : source?.fileName}:${line}: ${ts.flattenDiagnosticMessageText(messageText, '\n')}`;
    });
}

rmSync('temp/docs', { recursive: true, force: true });
mkdirSync('temp/docs', { recursive: true });
const problems = pages.flatMap((page) => {
  const markdown = readFileSync(page, 'utf8');
  const languages = followed.includes(page) ? [] : ['ts', 'tsx'];
  return [...brokenLinks(page, markdown), ...languages.flatMap((each) => compileErrors(page, markdown, each))];
});
const wayIn = ['README.md', ...followed];
const words = wayIn.flatMap((page) => readFileSync(page, 'utf8').match(/\S+/g)).length;
if (words > MOST_WORDS) problems.push(`${wayIn.join(', ')}: ${words} words in all, and the limit is ${MOST_WORDS}.`);
console.log(problems.join('\n') || `The examples and links of ${pages.length} pages are sound.`);
process.exitCode = Number(problems.length > 0);
