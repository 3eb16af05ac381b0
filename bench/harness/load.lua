-- Sends the requests in a file in order, and prints one line of JSON at the end. See load.ts.
local ffi = require("ffi")
ffi.cdef([[
  typedef struct { long seconds; long nanoseconds; } instant;
  int clock_gettime(int clock, instant *time);
]])

local instant = ffi.new("instant")
local function now()
  ffi.C.clock_gettime(0, instant)
  return tonumber(instant.seconds) + tonumber(instant.nanoseconds) / 1e9
end

local unique = os.getenv("UNIQUE")
local offset = tonumber(os.getenv("OFFSET"))
local lines, formatted = {}, {}

-- Globals, so that done() can read them from the thread.
sent, refused, first, last = 0, 0, 0, 0

function init()
  for line in io.lines(os.getenv("REQUESTS")) do lines[#lines + 1] = line end
  io.write("ready\n")
  io.flush()
end

-- wrk.format would put the headers in another order in each round, which no real client does.
local function format(line)
  local viewer, body = line:match("^(%d*)\t(.*)$")
  local head = {
    ("POST %s HTTP/1.1"):format(wrk.path),
    ("host: %s:%s"):format(wrk.host, wrk.port),
    "content-type: application/json",
    "content-length: " .. #body,
  }
  if viewer ~= "" then head[#head + 1] = os.getenv("VIEWER_HEADER") .. ": " .. viewer end
  return table.concat(head, "\r\n") .. "\r\n\r\n" .. body
end

-- wrk asks for a request as soon as an answer is in, so `last` is when the last answer came.
function request()
  last = now()
  if sent == 0 then first = last end
  local position = offset + sent
  sent = sent + 1
  local line = lines[position % #lines + 1]
  if line:find(unique, 1, true) then
    return format((line:gsub(unique, ("%0" .. #unique .. "d"):format(position))))
  end
  formatted[line] = formatted[line] or format(line)
  return formatted[line]
end

-- With this defined wrk copies every body into Lua, which would slow the fastest servers most.
if os.getenv("INSPECT") == "true" then
  function response(status, _, body)
    if status ~= 200 or body:find('"errors":', 1, true) then refused = refused + 1 end
  end
end

local thread
function setup(created) thread = created end

function done(summary, latency)
  local errors = summary.errors
  local lost = errors.connect + errors.read + errors.write + errors.timeout
  io.write(('{"sent":%d,"answered":%d,"failed":%d,"seconds":%f,"p50":%f,"p99":%f}\n'):format(
    thread:get("sent"),
    summary.requests,
    lost + math.max(errors.status, thread:get("refused")),
    thread:get("last") - thread:get("first"),
    latency:percentile(50) / 1000,
    latency:percentile(99) / 1000
  ))
end
