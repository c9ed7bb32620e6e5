// Prints the public surface of the package in the given folder, one entry on each line.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { Project, ts } from 'ts-morph'

const root = process.argv[2]
const { exports: entries } = JSON.parse(readFileSync(join(root, 'package.json')))
const files = Object.entries(entries)
  .filter(([, file]) => file.endsWith('.js'))
  .map(([name, file]) => [`doorward${name.slice(1)}`, join(root, file.replace(/js$/, 'd.ts'))])
const compilerOptions = { strict: true, module: ts.ModuleKind.Node16, target: ts.ScriptTarget.ES2022, types: ['node'] }
const project = new Project({ compilerOptions })
project.addSourceFilesAtPaths(files.map(([, file]) => file))
const program = project.getProgram().compilerObject
const checker = program.getTypeChecker()

const isOurs = (symbol) => symbol?.declarations?.some((it) => it.getSourceFile().fileName.startsWith(`${root}/node/`))
const isClass = (type) => Boolean(type.symbol?.flags & ts.SymbolFlags.Class)

/** `isInput` is whether a program writes such a value, so that a member which is not optional is demanded of it. */
function describe(path, type, isInput, depth) {
  console.log(path)
  for (const part of type.isUnion() ? type.types : [type]) {
    if (part.isStringLiteral()) console.log(`${path} has ${part.value}`)
    else if (checker.isArrayType(part)) describe(`${path}[]`, checker.getTypeArguments(part)[0], isInput, depth)
    // A class is described where it is exported, and not wherever it is used.
    else if (depth < 4 && (depth === 0 || !isClass(part))) describeMembers(path, part, isInput, depth)
  }
}

function describeMembers(path, type, isInput, depth) {
  for (const signature of [...type.getCallSignatures(), ...type.getConstructSignatures()]) {
    if (depth > 1) continue
    for (const [index, parameter] of signature.parameters.entries()) {
      describe(`${path}(${index})`, checker.getTypeOfSymbol(parameter), true, depth + 1)
      if (!checker.isOptionalParameter(parameter.valueDeclaration)) console.log(`${path} demands (${index})`)
    }
    console.log(`${path} is ${signature.getReturnType().symbol?.name === 'Promise' ? 'async' : 'sync'}`)
  }
  for (const member of type.getProperties().filter((it) => isOurs(it) && /^[a-z]/i.test(it.name))) {
    describe(`${path}.${member.name}`, checker.getTypeOfSymbol(member), isInput, depth + 1)
    if (isInput && !(member.flags & ts.SymbolFlags.Optional)) console.log(`${path} demands ${member.name}`)
  }
}

const described = new Map()
for (const [entry, file] of files) {
  console.log(described.has(file) ? `${entry} is ${described.get(file)}` : entry)
  if (described.has(file)) continue
  described.set(file, entry)
  for (const exported of checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)))) {
    const symbol = exported.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported
    const path = `${entry}:${exported.name}`
    if (symbol.flags & ts.SymbolFlags.Value) describe(path, checker.getTypeOfSymbol(symbol), false, 0)
    if (symbol.flags & ts.SymbolFlags.Type) describe(`${path}#`, checker.getDeclaredTypeOfSymbol(symbol), false, 0)
  }
}
