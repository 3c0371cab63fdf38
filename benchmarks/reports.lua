-- wrk script: valid round-2 reports with random ids. Arguments: reports a request, and a seed.
local size, parts

function init(args)
  size, parts = tonumber(args[1]), {}
  math.randomseed(tonumber(args[2]))
end

local function word()
  return bit.tohex(math.random(0, 2147483647) * 2 + math.random(0, 1))
end

function request()
  for index = 1, size do
    parts[index] = '{"id":"' .. word() .. word() .. word() .. word() .. '","round":2,"part":' .. math.random(0, 6)
      .. ',"stratum":0,"waited":false,"values":[' .. math.random(4999997, 5000004) .. "]}"
  end
  return wrk.format("POST", nil, { ["Content-Type"] = "application/json" }, '{"reports":[' .. table.concat(parts, ",") .. "]}")
end

function done(summary)
  io.write(string.format("RESULT %d %d %d\n", summary.requests, summary.errors.status, summary.duration))
end
