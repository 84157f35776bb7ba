#!lua flags=no-writes
-- Every watermark and every stream's head, at one instant.
local prefix = ARGV[1]
local marks, streams = {}, {}
for i = 2, #ARGV do
  for _, item in ipairs(redis.call('HGETALL', prefix .. ARGV[i] .. ':through')) do marks[#marks + 1] = item end
  for _, name in ipairs(redis.call('SMEMBERS', prefix .. ARGV[i] .. ':streams')) do
    local head = redis.call('HMGET', prefix .. name .. ':head', 'seq', 'hash', 'through', 'bytes', 'recorded')
    streams[#streams + 1] = {name, head[1] or 0, head[2] or '', head[3] or 0, head[4] or 0, head[5] or ''}
  end
end
local archive = redis.call('HMGET', prefix .. 'archive:extent', 'through', 'bytes')
return {marks, streams, archive[1] or 0, archive[2] or 0}
