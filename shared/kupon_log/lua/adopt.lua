#!lua
-- Makes Redis the continuation of a restored archive, in one step. The archive has all that Redis holds.
local prefix, restored = ARGV[1], cjson.decode(ARGV[2])
if (redis.call('HGET', prefix .. 'commands:head', 'seq') or '0') ~= restored.last then return 0 end
if restored.last ~= '0' then
  redis.call('DEL', prefix .. 'archive:files', prefix .. 'archive:extent', prefix .. 'archive:seqs')
  for _, stage in ipairs(restored.stages) do
    for _, name in ipairs(redis.call('SMEMBERS', prefix .. stage .. ':streams')) do
      redis.call('DEL', prefix .. name, prefix .. name .. ':head')
    end
    redis.call('DEL', prefix .. stage .. ':streams', prefix .. stage .. ':through', prefix .. stage .. ':progress')
  end
elseif redis.call('EXISTS', prefix .. 'commands') > 0 then
  return 0
end
for _, file in ipairs(restored.files) do redis.call('RPUSH', prefix .. 'archive:files', file) end
redis.call('HSET', prefix .. 'archive:extent', 'through', restored.through)
for name, head in pairs(restored.heads) do
  redis.call('HSET', prefix .. 'archive:seqs', name, head[1])
  redis.call('HSET', prefix .. name .. ':head', 'seq', head[1], 'hash', head[2], 'through', restored.through)
  redis.call('SADD', prefix .. string.match(name, '^[^.]+') .. ':streams', name)
end
for _, stage in ipairs(restored.stages) do
  redis.call('HSET', prefix .. stage .. ':through', stage, restored.through)
  redis.call('XADD', prefix .. stage .. ':progress', 'MAXLEN', 1, restored.through .. '-0',
    'writer', stage, 'through', restored.through)
end
return 1
