-- Takes back what record.lua did with the same keys and arguments, when another slot has refused the request.
local attempt = ARGV[#ARGV]
local windows = #ARGV - 1 - #KEYS

for i = windows + 1, #KEYS do
  if redis.call('GET', KEYS[i]) ~= attempt then
    return 0
  end
  redis.call('DEL', KEYS[i])
end
for i = 1, windows do
  if tonumber(redis.call('GET', KEYS[i]) or 0) > 0 then
    redis.call('DECR', KEYS[i])
  end
end
return 1
