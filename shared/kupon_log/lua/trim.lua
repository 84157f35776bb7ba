#!lua flags=allow-oom
-- Lists a sealed segment in the archive and trims its entries. It frees memory, so it runs in a full Redis too.
local prefix, after, through, file, bytes = ARGV[1], ARGV[2], ARGV[3], ARGV[4], ARGV[5]
if (redis.call('HGET', prefix .. 'archive:extent', 'through') or '0') ~= after then return 0 end
redis.call('RPUSH', prefix .. 'archive:files', file)
redis.call('HSET', prefix .. 'archive:extent', 'through', through)
redis.call('HINCRBY', prefix .. 'archive:extent', 'bytes', bytes)
for i = 6, #ARGV, 2 do
  redis.call('HSET', prefix .. 'archive:seqs', ARGV[i], ARGV[i + 1])
  redis.call('XTRIM', prefix .. ARGV[i], 'MINID', ARGV[i + 1] .. '-1')
end
return 1
