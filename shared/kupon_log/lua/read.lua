#!lua flags=no-writes
-- Entries after `after`, up to a moment and a number of bytes. Returns whether more may follow,
-- the last archived number, the head's number, and the entries.
local prefix, name, after = ARGV[1], ARGV[2], tonumber(ARGV[3])
local through, bytes = tonumber(ARGV[4]), tonumber(ARGV[5])
local stream = prefix .. name
local archived = tonumber(redis.call('HGET', prefix .. 'archive:seqs', name) or 0)
local last = tonumber(redis.call('HGET', stream .. ':head', 'seq') or 0)
local entries = {}
if after < archived then return {1, archived, last, entries} end

local from = string.format('(%d-0', after)
while bytes > 0 do
  local entry = redis.call('XRANGE', stream, from, '+', 'COUNT', 1)[1]
  if not entry then return {0, archived, last, entries} end
  local fields = entry[2]
  if through >= 0 and tonumber(string.match(fields[2], '"moment":(%d+)') or 0) > through then
    return {0, archived, 0, entries}
  end
  entries[#entries + 1] = entry
  from, bytes = '(' .. entry[1], bytes - 256 - #fields[2] - #(fields[4] or '')
end
return {1, archived, last, entries}
