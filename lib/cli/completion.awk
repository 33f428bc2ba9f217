# SPDX-License-Identifier: GPL-3.0-or-later
# Turns the tools' --help, which comes from their option tables, into a bash completion script.

$1 == "Usage:" {
    tool = $2
    tools[++count] = tool
}

/^  (-., |    )--/ {
    letter = $1 ~ /,$/ ? substr($1, 1, 2) : ""
        sub(/\[=.*/, "")
    valued = split(letter ? $2 : $1, parts, "=") > 1
    names[tool] = names[tool] " " parts[1] (valued ? "=" : "")
    pattern = "\"" tool " " parts[1] "\"" (letter ? " | \"" tool " " letter "\"" : "")
    if (!valued || parts[2] == "FILE")
        next
    choices = parts[2] ~ /\|/ ? parts[2] : ""
    gsub(/\|/, " ", choices)
    values = values "    " pattern ") words='" choices "' ;;\n"
}

END {
    print "# Bash completion for the gensamp tools. Whatever is not an option or its value is a file."
    print "_gensamp() {"
    print "    local tool=${1##*/} word=${COMP_WORDS[COMP_CWORD]} option=${COMP_WORDS[COMP_CWORD - 1]} words"
    print "    [[ $option == = ]] && option=${COMP_WORDS[COMP_CWORD - 2]}"
    print "    [[ $word == = ]] && word="
    print "    COMPREPLY=()"
    print "    case \"$tool $option\" in"
    printf "%s", values
    print "    *)"
    print "        [[ $word == -* ]] || return 0"
    print "        case $tool in"
    for (i = 1; i <= count; i++)
        print "        " tools[i] ") words='" substr(names[tools[i]], 2) "' ;;"
    print "        esac"
    print "        ;;"
    print "    esac"
    print "    compopt +o default 2>/dev/null"
    print "    mapfile -t COMPREPLY < <(compgen -W \"$words\" -- \"$word\")"
    print "    [[ ${COMPREPLY[0]:-} == *= ]] && compopt -o nospace 2>/dev/null"
    print "    return 0"
    print "}"
    for (i = 1; i <= count; i++)
        print "complete -o default -F _gensamp " tools[i]
}
