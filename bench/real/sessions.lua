-- Groups the requests of an access log by client, and summarises each client's visits.
local clients, order = {}, {}
for line in io.lines(arg[1]) do
    local address, time, path, status, bytes = line:match("(%S+) (%d+) (%S+) (%d+) (%d+)")
    if not clients[address] then
        clients[address] = {}
        order[#order + 1] = address
    end
    table.insert(clients[address], {time = tonumber(time), path = path, ok = status ~= "404", bytes = tonumber(bytes)})
end

local summaries, length = {}, 0
for _, address in ipairs(order) do
    local paths, bytes = {}, 0
    for _, request in ipairs(clients[address]) do
        if request.ok then
            paths[#paths + 1] = request.time .. request.path
            bytes = bytes + request.bytes
        end
    end
    summaries[#summaries + 1] = string.format("%s %d %s", address, bytes, table.concat(paths, " "))
    length = length + #summaries[#summaries]
end
table.sort(summaries)
print(#summaries, length, summaries[1])
