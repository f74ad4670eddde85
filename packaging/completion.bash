# Completion for allocfuzz, read from the help of the very program that is being completed.
# shellcheck shell=bash

# _allocfuzz_values HELP OPTION: the single words of a description such as "libfuzzer (the default) or afl".
_allocfuzz_values() {
    sed -n "s/^ .*$2=[^ ]*  *//p" <<<"$1" | sed -E 's/ \([^)]*\)//g; s/,? or |, /\n/g' | grep -xE '[a-z0-9]+'
}

_allocfuzz() {
    local program=${1/#\~\//$HOME/} word=$2 before=$3 help words
    if ((COMP_CWORD == 1)); then
        words="$("$program" --help 2>/dev/null | sed -n 's/^  \([a-z][a-z-]*\)   *.*/\1/p') --help --version"
    elif [[ " ${COMP_WORDS[*]:0:COMP_CWORD} " != *" -- "* ]]; then
        help=$(LC_ALL=C ARGP_HELP_FMT=rmargin=1000 "$program" "${COMP_WORDS[1]}" --help 2>/dev/null </dev/null)
        # Bash breaks --engine=afl into three words.
        [[ $before == = ]] && before=${COMP_WORDS[COMP_CWORD - 2]}
        [[ $word == = ]] && word=
        if [[ $word == -* ]]; then
            words=$(sed -nE 's/^  (-., |    )(--[a-z0-9-]+).*/\2/p' <<<"$help")
        elif [[ $before =~ ^--[a-z-]+$ ]]; then
            words=$(_allocfuzz_values "$help" "$before")
        fi
    fi
    mapfile -t COMPREPLY < <(compgen -W "${words:-}" -- "$word")
}

# Where nothing of ours matches, Bash offers file names.
complete -o default -F _allocfuzz allocfuzz
