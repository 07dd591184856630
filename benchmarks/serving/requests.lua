-- For wrk.py. The arguments are the kind of request, the token, and how many users and items.
local kind, headers, users, items

local function user() return "u" .. math.random(0, users - 1) end
local function item() return "i" .. math.floor(items * math.random() ^ 2) end

local requests = {
  bare = function() return "GET", "/readyz?row=" .. user() end,
  predict = function() return "GET", "/v1/predict?row=" .. user() .. "&col=" .. item() end,
  list = function() return "GET", "/v1/recommend?row=" .. user() end,
  post = function()
    local record = '{"row":"%s","col":"%s","value":%d}'
    return "POST", "/v1/events", record:format(user(), item(), math.random(1, 5))
  end,
}

function init(args)
  kind, users, items = args[1], tonumber(args[3]), tonumber(args[4])
  headers = { Authorization = "Bearer " .. args[2] }
  math.randomseed(os.time())
end

function request()
  local method, path, body = requests[kind]()
  return wrk.format(method, path, headers, body)
end

function done(summary, latency)
  local e = summary.errors
  local failed = e.connect + e.read + e.write + e.status + e.timeout
  print(string.format("[%d, %d, %f, %f, %f]", summary.requests, failed, summary.duration / 1e6,
    latency:percentile(99) / 1e6, latency.max / 1e6))
end
