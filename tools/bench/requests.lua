-- A script for wrk. ALEPH_BENCH holds the messages a request, their size, and the members' ports.
local numbers = {}
for number in os.getenv("ALEPH_BENCH"):gmatch("%d+") do numbers[#numbers + 1] = tonumber(number) end
local messages, size = numbers[1], numbers[2]
local threads, serial = 0, 0
local before

-- Each thread talks to one member.
function setup(thread)
  threads = threads + 1
  thread.addr = wrk.lookup("127.0.0.1", numbers[2 + threads])[1]
  thread:set("id", threads)
end

local function message()
  local bytes = {}
  for i = 1, size do bytes[i] = math.random(0, 255) end
  return string.char(unpack(bytes))
end

function init()
  math.randomseed(os.time() * 8 + id)
  local parts = {}
  for i = 1, messages do
    parts[i] = (messages > 1 and string.char(0, 0, math.floor(size / 256), size % 256) or "") .. message()
  end
  local path = messages > 1 and "/v1/batches" or "/v1/messages"
  before = wrk.format("POST", path, nil, table.concat(parts)):sub(1, -17)
end

-- The last 16 bytes differ, since a member stores equal bodies only once.
function request()
  serial = serial + 1
  return before .. string.format("%016d", serial)
end

function done(summary, latency)
  local e = summary.errors
  print(string.format('{"requests":%d,"seconds":%f,"failed":%d,"medianMs":%f,"p99Ms":%f}',
    summary.requests, summary.duration / 1e6, e.connect + e.read + e.write + e.status + e.timeout,
    latency:percentile(50) / 1000, latency:percentile(99) / 1000))
end
