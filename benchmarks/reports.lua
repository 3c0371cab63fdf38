-- wrk script: valid round-2 reports with random ids. Arguments: reports a request, a seed, and polls.
-- With polls, it plays whole devices: that many reads of the catalogue to each report, each on a new connection.
local size, parts, polls, headers, poll
local made = 0

function init(args)
  size, parts, polls = tonumber(args[1]), {}, tonumber(args[3])
  headers = { ["Content-Type"] = "application/json", ["Connection"] = polls > 0 and "close" or nil }
  poll = wrk.format("GET", "/v1/catalogue", { ["Connection"] = "close", ["Accept-Encoding"] = "gzip" })
  math.randomseed(tonumber(args[2]))
end

local function word()
  return bit.tohex(math.random(0, 2147483647) * 2 + math.random(0, 1))
end

function request()
  made = made + 1
  if made % (polls + 1) ~= 0 then
    return poll
  end
  for index = 1, size do
    parts[index] = '{"id":"' .. word() .. word() .. word() .. word() .. '","round":2,"part":' .. math.random(0, 6)
      .. ',"stratum":0,"waited":false,"values":[' .. math.random(4999997, 5000004) .. "]}"
  end
  return wrk.format("POST", nil, headers, '{"reports":[' .. table.concat(parts, ",") .. "]}")
end

function done(summary)
  io.write(string.format("RESULT %d %d %d\n", summary.requests, summary.errors.status, summary.duration))
end
