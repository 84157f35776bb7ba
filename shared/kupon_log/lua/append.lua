#!lua
-- Appends to the streams of one writer and moves its watermark: all of it, or nothing.
-- Redis does not roll a script back, so every check comes before the first write.
local prefix, service, writer, through, recorded = ARGV[1], ARGV[2], ARGV[3], ARGV[4], ARGV[5]
local key, content, keys_kept = ARGV[6], ARGV[7], tonumber(ARGV[8])
local service_key = prefix .. service

if key ~= '' then
  local earlier = redis.call('HGET', service_key .. ':keys', key)
  if earlier then return {'repeated', earlier} end
end

local parts, at = {}, 9
while at <= #ARGV do
  local part = {name = ARGV[at], seq = tonumber(ARGV[at + 1]), hash = ARGV[at + 2],
                count = tonumber(ARGV[at + 4]), at = at + 5}
  local stream = prefix .. part.name
  local head = redis.call('HMGET', stream .. ':head', 'seq', 'hash', 'through')
  part.through = tonumber(head[3] or 0)
  if tonumber(head[1] or 0) ~= part.seq or (head[2] or part.hash) ~= part.hash
      or (part.count > 0 and tonumber(ARGV[at + 3]) <= part.through) then
    return {'conflict', part.name}
  end
  local archived = tonumber(redis.call('HGET', prefix .. 'archive:seqs', part.name) or 0)
  if redis.call('XLEN', stream) ~= part.seq - archived
      or #redis.call('XRANGE', stream, string.format('(%d-0', part.seq), '+', 'COUNT', 1) > 0 then
    return {'damaged', part.name}
  end
  parts[#parts + 1] = part
  at = part.at + 3 * part.count
end

for _, part in ipairs(parts) do
  local stream, seq, hash, bytes = prefix .. part.name, part.seq, part.hash, 0
  for i = part.at, part.at + 3 * part.count - 1, 3 do
    seq = seq + 1
    redis.call('XADD', stream, string.format('%d-0', seq),
      'header', ARGV[i], 'payload', ARGV[i + 1], 'hash', ARGV[i + 2], 'previous', hash)
    hash, bytes = ARGV[i + 2], bytes + #ARGV[i] + #ARGV[i + 1]
  end
  if part.count > 0 then
    redis.call('HSET', stream .. ':head', 'seq', seq, 'hash', hash, 'recorded', recorded)
    redis.call('HINCRBY', stream .. ':head', 'bytes', bytes)
  end
  if tonumber(through) > part.through then redis.call('HSET', stream .. ':head', 'through', through) end
  redis.call('SADD', service_key .. ':streams', part.name)
end

if tonumber(through) > tonumber(redis.call('HGET', service_key .. ':through', writer) or 0) then
  redis.call('HSET', service_key .. ':through', writer, through)
  -- Index workers stand at different moments, so their moments cannot serve as rising IDs.
  local id = service == 'index' and '*' or through .. '-0'
  redis.call('XADD', service_key .. ':progress', 'MAXLEN', 1, id, 'writer', writer, 'through', through)
end

if key ~= '' then
  redis.call('HSET', service_key .. ':keys', key, through .. ' ' .. content)
  if redis.call('RPUSH', service_key .. ':key-order', key) > keys_kept then
    redis.call('HDEL', service_key .. ':keys', redis.call('LPOP', service_key .. ':key-order'))
  end
end
return {'appended', through}
