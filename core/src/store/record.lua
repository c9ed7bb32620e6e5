-- Records some credentials and counts a request, all or nothing.
--
-- KEYS: each rate limit window, then each credential.
-- ARGV: each window's limit and length, then each credential's lifetime. Times are milliseconds.
-- Reply: the verdict, then the limit, the remainder and the time left of the window that decided it. For a replay,
-- the credential's number stands in place of the limit.
local windows = #ARGV - #KEYS

for i = windows + 1, #KEYS do
  if redis.call('EXISTS', KEYS[i]) == 1 then
    return { 'replayed', i - windows - 1, 0, 0 }
  end
end
for i = 1, windows do
  local limit = tonumber(ARGV[2 * i - 1])
  if tonumber(redis.call('GET', KEYS[i]) or 0) >= limit then
    return { 'limited', limit, 0, redis.call('PTTL', KEYS[i]) }
  end
end

for i = windows + 1, #KEYS do
  redis.call('SET', KEYS[i], 1, 'PX', ARGV[windows + i])
end
local reply = { 'recorded', 0, 0, 0 }
for i = 1, windows do
  local limit = tonumber(ARGV[2 * i - 1])
  redis.call('SET', KEYS[i], 0, 'PX', ARGV[2 * i], 'NX')
  local remaining = limit - redis.call('INCR', KEYS[i])
  if i == 1 or remaining < reply[3] then
    reply = { 'recorded', limit, remaining, redis.call('PTTL', KEYS[i]) }
  end
end
return reply
