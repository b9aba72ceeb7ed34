import { join } from 'node:path';
import ts from 'typescript';
import { expect, test } from 'vitest';
import { projectRoot } from '../support/program.js';
import { readProjectFile } from './manual.js';

const ENTRIES = Object.entries(JSON.parse(readProjectFile('package.json')).exports)
  .filter(([, target]) => target.types)
  .map(([path, target]) => ({ name: join('polyrhythm', path), types: join(projectRoot, target.types) }));

const program = ts.createProgram(
  ENTRIES.map(({ types }) => types),
  { module: ts.ModuleKind.NodeNext, target: ts.ScriptTarget.ESNext, strict: true },
);
const checker = program.getTypeChecker();
const printer = ts.createPrinter({ removeComments: true });

const resolve = (symbol) => (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol);
const exportsOf = ({ types }) => checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(types)));

/** The declarations of these symbols, and of all of ours that they mention, exported or not. */
function declarationsBehind(symbols) {
  const found = new Set();
  const add = (symbol) => {
    for (const declaration of resolve(symbol).declarations ?? []) {
      const statement = ts.isVariableDeclaration(declaration) ? declaration.parent.parent : declaration;
      const isOurs = declaration.getSourceFile().fileName.startsWith(join(projectRoot, 'dist'));
      if (isOurs && statement.parent && ts.isSourceFile(statement.parent)) found.add(statement);
    }
  };
  const visit = (node) => {
    const symbol = ts.isIdentifier(node) && checker.getSymbolAtLocation(node);
    if (symbol) add(symbol);
    ts.forEachChild(node, visit);
  };
  symbols.forEach(add);
  for (const statement of found) visit(statement);
  return [...found].sort((a, b) => nameOf(a).localeCompare(nameOf(b), 'en'));
}

const nameOf = (statement) => (statement.name ?? statement.declarationList.declarations[0].name).text;
const print = (statement) => printer.printNode(ts.EmitHint.Unspecified, statement, statement.getSourceFile());
const DECLARATIONS = declarationsBehind(ENTRIES.flatMap(exportsOf));

test('the build has the public API of the committed report', async () => {
  const lines = ['The public API, from the build. After a deliberate change: npm run test:release -- api --update'];
  for (const entry of ENTRIES) {
    const values = Object.keys(await import(entry.name));
    const names = [...new Set([...values, ...exportsOf(entry).map(({ name }) => name)])].sort();
    lines.push('', entry.name, ...names.map((name) => `  ${values.includes(name) ? '' : 'type '}${name}`));
  }
  lines.push('', ...DECLARATIONS.map(print), '');
  await expect(lines.join('\n')).toMatchFileSnapshot(join(projectRoot, 'api-report.txt'));
});

test.each(ENTRIES)('the types of $name promise exactly the values that it exports', async (entry) => {
  const source = program.getSourceFile(entry.types);
  const namespace = checker.getTypeOfSymbolAtLocation(checker.getSymbolAtLocation(source), source);
  const promised = namespace
    .getProperties()
    .filter(({ declarations }) => !declarations.some(ts.isTypeOnlyExportDeclaration));
  expect(promised.map(({ name }) => name).sort()).toEqual(Object.keys(await import(entry.name)).sort());
});

test('every option accepts an explicit undefined, so that a setting which may be absent can be passed on', () => {
  const handedOut = ['ChildExit', 'Handle', 'RunMessage'];
  const implemented = ['Clock', 'Sleeper', 'TreeOutput'];
  const refuses = ({ type }) =>
    !checker.isTypeAssignableTo(checker.getUndefinedType(), checker.getTypeFromTypeNode(type));
  const refusing = [];
  for (const statement of DECLARATIONS.filter((each) => ![...handedOut, ...implemented].includes(nameOf(each)))) {
    const visit = (node) => {
      if (node.questionToken && (ts.isMethodSignature(node) || (ts.isPropertySignature(node) && refuses(node)))) {
        refusing.push(`${nameOf(statement)}.${node.name.getText()}`);
      }
      ts.forEachChild(node, visit);
    };
    visit(statement);
  }
  expect(refusing).toEqual([]);
});
