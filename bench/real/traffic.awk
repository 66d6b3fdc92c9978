# Totals an access log by client, by path, and by both.
{
    bytes[$1] += $5
    if (!(($1, $3) in visits))
        clients[$3]++
    visits[$1, $3]++
    split($3, parts, "/")
    sections[parts[2]][$4]++
}

END {
    print length(bytes), length(visits), length(sections)
    PROCINFO["sorted_in"] = "@val_num_desc"
    for (path in clients) {
        print path, clients[path]
        if (++shown == 20)
            break
    }
}
