-- Records a credential and counts a request, all or nothing.
--
-- KEYS: each rate limit window, then the credential if there is one.
-- ARGV: each window's limit and length, then the credential's lifetime. Times are milliseconds.
-- Reply: the verdict, then the limit, the remainder and the time left of the window that decided it.
local windows = math.floor(#ARGV / 2)
local credential = KEYS[windows + 1]

if credential and redis.call('EXISTS', credential) == 1 then
  return { 'replayed', 0, 0, 0 }
end
for i = 1, windows do
  local limit = tonumber(ARGV[2 * i - 1])
  if tonumber(redis.call('GET', KEYS[i]) or 0) >= limit then
    return { 'limited', limit, 0, redis.call('PTTL', KEYS[i]) }
  end
end

if credential then
  redis.call('SET', credential, 1, 'PX', ARGV[#ARGV])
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
