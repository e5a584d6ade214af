/**
 * Each script has one table, from a command or a command and its flag to what comes next, and walks
 * the line with it. None runs Hearth, so a tab costs no start-up of Node.
 */
import type { Command } from "commander";
import { type Menu, menusOf, type Value, type Word } from "./menus.js";

const WRITERS = { bash, zsh, fish };

export type Shell = keyof typeof WRITERS;

export function completionScript(shell: Shell, program: Command): string {
  return WRITERS[shell](program.name(), menusOf(program).flatMap(rowsOf));
}

/** Under the key "hearth up" are its operands, under "hearth up -" its flags, and under "hearth up --link" that value. */
interface Row {
  readonly key: string;
  readonly kind: Extract<Value, string> | "words";
  readonly words: readonly Word[];
}

function rowsOf({ path, commands, flags, operand }: Menu): Row[] {
  const rowOf = (key: string, value: Value): Row =>
    typeof value === "string"
      ? { key, kind: value, words: [] }
      : { key, kind: "words", words: value.map((text) => ({ text, description: "" })) };
  return [
    commands.length > 0 ? { key: path, kind: "words", words: commands } : rowOf(path, operand),
    { key: `${path} -`, kind: "words", words: flags },
    ...flags.flatMap(({ text, value }) => (value ? [rowOf(`${path} ${text}`, value)] : [])),
  ];
}

function quoted(text: string): string {
  return `'${text.replaceAll("'", "'\\''")}'`;
}

function quotedForFish(text: string): string {
  return `'${text.replace(/['\\]/g, "\\$&")}'`;
}

/** For bash and zsh: a function that sets `kind` and `offers`, or fails for a key that has no row. */
function lookUp(name: string, rows: readonly Row[], show: (word: Word) => string): string {
  const cases = rows.map(
    ({ key, kind, words }) =>
      `    ${quoted(key)}) kind=${kind} offers=(${words.map(show).map(quoted).join(" ")}) ;;`,
  );
  return `_${name}_look_up() {
  case $1 in
${cases.join("\n")}
    *) return 1 ;;
  esac
}`;
}

/** For bash and zsh: leaves in `key` what the words before the cursor have led to. */
function walk(name: string, words: string): string {
  return `local at=${name} key=${name} word kind offers
  for word in ${words}; do
    if [[ $key != "$at" ]]; then
      [[ $word == '=' ]] || key=$at
    elif _${name}_look_up "$at $word"; then
      key="$at $word"
      [[ $word == -* ]] || at=$key
    fi
  done`;
}

function bash(name: string, rows: readonly Row[]): string {
  return `${lookUp(name, rows, ({ text }) => text)}

_${name}() {
  local typed=\${COMP_WORDS[COMP_CWORD]}
  ${walk(name, '"${COMP_WORDS[@]:1:COMP_CWORD-1}"')}
  # Bash makes three words of --flag=value.
  [[ $typed == = ]] && typed=
  [[ $key == "$at" && $typed == -* ]] && key="$at -"
  _${name}_look_up "$key"
  COMPREPLY=()
  case $kind in
    file) compopt -o default ;;
    folder) compopt -o dirnames ;;
    interface) offers=(/sys/class/net/*/) offers=("\${offers[@]%/}") offers=("\${offers[@]##*/}") ;;
  esac
  for word in "\${offers[@]}"; do
    if [[ $word == "$typed"* ]]; then COMPREPLY+=("$word"); fi
  done
}

complete -F _${name} ${name}
`;
}

function zsh(name: string, rows: readonly Row[]): string {
  const show = ({ text, description }: Word): string =>
    description === "" ? text : `${text}:${description}`;
  return `#compdef ${name}

${lookUp(name, rows, show)}

_${name}() {
  ${walk(name, '"${(@)words[2,CURRENT-1]}"')}
  if [[ $key == "$at" && $PREFIX == -* ]]; then
    key="$at -"
    [[ $PREFIX == --*=* ]] && key="$at \${PREFIX%%=*}" && compset -P 1 '*='
  fi
  _${name}_look_up "$key" || return
  case $kind in
    words) _describe ${name} offers ;;
    file) _files ;;
    folder) _files -/ ;;
    interface) _net_interfaces ;;
    *) return 1 ;;
  esac
}

# From a folder in fpath this file is the function itself, and otherwise it is being sourced.
if [[ $funcstack[1] == _${name} ]]; then _${name} "$@"; else compdef _${name} ${name}; fi
`;
}

function fish(name: string, rows: readonly Row[]): string {
  const cases = rows.map(({ key, kind, words }) => {
    const offers = words.map(
      ({ text, description }) => ` ${quotedForFish(text)}\\t${quotedForFish(description)}`,
    );
    return `        case ${quotedForFish(key)}\n            printf '%s\\n' ${kind}${offers.join("")}`;
  });
  return `function __${name}_look_up
    switch $argv[1]
${cases.join("\n")}
        case '*'
            return 1
    end
end

function __${name}
    set -l at ${name}
    set -l key ${name}
    for word in (commandline -opc)[2..]
        if test $key != $at
            set key $at
        else if __${name}_look_up "$at $word" >/dev/null
            set key "$at $word"
            string match -q -- '-*' $word; or set at $key
        end
    end
    set -l typed (commandline -ct)
    set -l lead ''
    if test $key = $at; and string match -q -- '-*' "$typed"
        set key "$at -"
        if set -l parts (string split -m 1 = -- $typed)
            set key "$at $parts[1]"
            set lead "$parts[1]="
            set typed $parts[2]
        end
    end
    set -l row (__${name}_look_up $key)
    switch "$row[1]"
        case words
            printf '%s\\n' $lead$row[2..]
        case file
            printf '%s\\n' $lead(__fish_complete_path "$typed")
        case folder
            printf '%s\\n' $lead(__fish_complete_directories "$typed")
        case interface
            printf '%s\\n' $lead(__fish_print_interfaces)
    end
end

complete -c ${name} -f -a '(__${name})'
`;
}
