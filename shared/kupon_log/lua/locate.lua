#!lua flags=no-writes
-- Each stream's last entry at or before a moment, as its number and hash. Nil if it is archived.
local prefix, moment = ARGV[1], tonumber(ARGV[2])
if moment < tonumber(redis.call('HGET', prefix .. 'archive:extent', 'through') or 0) then return nil end

local function locate(name)
  local stream = prefix .. name
  local head = redis.call('HMGET', stream .. ':head', 'seq', 'hash', 'through')
  local low = tonumber(redis.call('HGET', prefix .. 'archive:seqs', name) or 0)
  local high, hash = tonumber(head[1] or 0), head[2] or ''
  if tonumber(head[3] or 0) <= moment then return {high, hash} end
  while low < high do
    local middle = math.ceil((low + high) / 2)
    local id = string.format('%d-0', middle)
    local entry = redis.call('XRANGE', stream, id, id)[1]
    if not entry then return {-middle, ''} end
    if tonumber(string.match(entry[2][2], '"moment":(%d+)') or 0) <= moment then
      low = middle
    else
      high, hash = middle - 1, entry[2][8] or ''
    end
  end
  return {high, hash}
end

local heads = {}
for i = 3, #ARGV do heads[#heads + 1] = locate(ARGV[i]) end
return heads
