// The one script that touches the log in Redis, so that each step is atomic.
//
// KEYS[1], a hash: `epoch`; `server`, the run of Redis that the epoch belongs to; `at`, the stamp;
// `count`, the id of the stream's last entry; and an `open:` field for each announced commit.
// KEYS[2], the stream: entries numbered with no gaps, each holding a stamp and its changes.
import { createHash } from 'node:crypto';

/** About how many commits the stream keeps. */
const LENGTH = 10_000;

/** An unused log is dropped after this many seconds. */
const LIFE = 7 * 24 * 3600;

/** Its arguments are a step, a name for the epoch should one begin, and the step's own. */
export const SCRIPT = `
local state, stream, step = KEYS[1], KEYS[2], ARGV[1]

-- A server that refuses writes must refuse reads too, since it is missing changes. And one that is
-- full lets a script go on once it has begun with a deletion.
redis.call('hdel', state, '')

local function keep()
  redis.call('expire', state, ${LIFE})
  redis.call('expire', stream, ${LIFE})
end

local function append(changes)
  local count = redis.call('hincrby', state, 'count', 1)
  local at = redis.call('hincrby', state, 'at', 1)
  local added = redis.pcall('xadd', stream, 'maxlen', '~', ${LENGTH}, count .. '-0', at, changes)
  -- The stream is not the one that we left. Readers will find a gap.
  if type(added) == 'table' then redis.call('del', stream) end
  keep()
end

-- A restart or a failover may have lost changes.
local server = string.match(redis.call('info', 'server'), 'run_id:(%w+)')
local known = redis.call('hmget', state, 'server', 'epoch', 'at')
local wentBack = step == 'read' and ARGV[3] == known[2] and tonumber(ARGV[5]) > tonumber(known[3])
if known[1] ~= server or wentBack then
  redis.call('del', state, stream)
  redis.call('hset', state, 'server', server, 'epoch', ARGV[2], 'at', 0, 'count', 0)
  keep()
end

local now = tonumber(redis.call('time')[1])
if step == 'announce' then
  redis.call('hset', state, 'open:' .. ARGV[3], (now + ARGV[5]) .. ' ' .. ARGV[4])
  return 0
elseif step == 'publish' then
  redis.call('hdel', state, 'open:' .. ARGV[3])
  append(ARGV[4])
  return 0
end

local open = {}
local fields = redis.call('hgetall', state)
for index = 1, #fields, 2 do
  if string.sub(fields[index], 1, 5) == 'open:' then
    local deadline, changes = string.match(fields[index + 1], '^(%d+) (.*)$')
    if tonumber(deadline) > now then
      open[#open + 1] = changes
    else
      redis.call('hdel', state, fields[index])
      append(changes)
    end
  end
end
-- An announced commit may land at any moment, so no earlier stamp vouches for what it touches.
if #open > 0 then redis.call('hincrby', state, 'at', 1) end

local epoch, at, count = unpack(redis.call('hmget', state, 'epoch', 'at', 'count'))
local seen = epoch == ARGV[3] and tonumber(ARGV[4]) or 0
local entries = {}
if tonumber(count) > seen then
  entries = redis.call('xrevrange', stream, count .. '-0', (seen + 1) .. '-0')
end
return { epoch, at, count, entries, open }`;

export const SCRIPT_SHA = createHash('sha1').update(SCRIPT).digest('hex');
