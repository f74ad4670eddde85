#!/usr/bin/env bash
# manual.sh PROGRAM FILE: writes the man page from the program's own help, so that the two agree.
set -euo pipefail

program=$1
export LC_ALL=C ARGP_HELP_FMT=rmargin=1000
command_line='^  \([a-z][a-z-]*\)   *'

escaped() {
    "$program" "$@" | sed -e 's/\\/\\e/g' -e "s/'/\\\\(aq/g" -e 's/`/\\(ga/g' -e 's/^\./\\\&./'
}

# An option becomes a tagged paragraph, and other indented lines are kept as they stand.
# Options that an earlier command has in the same words are only named again.
format_commands() {
    awk '
    function end_block() {
        if (verbatim) print ".fi"
        if (repeated) print ".PP\nAs above: " repeated "."
        verbatim = 0; repeated = ""
    }
    /^\.SS/ { end_block(); print; next }
    /^Mandatory or optional|^ +(-\?, --help|--usage) / { next }
    /^$/ { end_block(); gap = 1; next }
    /^(  -.|      --)/ {
        sub(/^ +/, ""); tag = text = $0
        sub(/  .*/, "", tag); text = substr(text, length(tag) + 1); sub(/^ +/, "", text)
        gsub(/-/, "\\-", tag)
        if (told[tag, text]++) repeated = repeated (repeated ? ", " : "") "\\%\\fB" tag "\\fR"
        else print ".TP\n\\fB" tag "\\fR\n\\&" text
        gap = 0; next
    }
    /^                    / { sub(/^ +/, ""); print "\\&" $0; next }
    gap { print ".PP"; gap = 0 }
    /^Usage: / { gsub(/-/, "\\-"); print "\\fB" substr($0, 8) "\\fR"; gap = 1; next }
    /^ [A-Z].*:$/ { print "\\fI" substr($0, 2) "\\fR"; next }
    /^  / { if (!verbatim) print ".nf"; verbatim = 1; gsub(/-/, "\\-"); print; next }
    { end_block(); print }
    END { end_block() }'
}

overview=$(escaped --help)
{
    printf '.TH ALLOCFUZZ 1 "" "%s"\n.nh\n.ad l\n' "$("$program" --version)"
    printf '.SH NAME\nallocfuzz \\- fuzz and test memory allocators\n'
    sed -n 's/^Usage: /.SH SYNOPSIS\n/p; 2s/^/.SH DESCRIPTION\n/p' <<<"$overview"
    sed -n "s/$command_line/.TP 11\n.B \1\n/p" <<<"$overview"
    echo .SH COMMANDS
    sed -n "s/$command_line.*/\1/p" <<<"$overview" | while read -r name; do
        echo ".SS $name"
        escaped "$name" --help </dev/null
    done | format_commands
    sed -n 's/^Exit status: /.SH EXIT STATUS\n/p' <<<"$overview"
    printf '.SH SEE ALSO\nThe manual in\n.IR share/doc/allocfuzz ,\nbelow the prefix of the installation.\n'
} >"$2.draft"
mv "$2.draft" "$2"
