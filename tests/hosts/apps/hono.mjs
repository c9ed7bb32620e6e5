import { serve } from '@hono/node-server'
import { Hono } from 'hono'
import { POST } from './fetch-route.mjs'

const routes = new Hono().all('/*', (context) => POST(context.req.raw))
const app = new Hono().route('/mounted', routes).route('/', routes)
serve({ fetch: app.fetch, port: Number(process.env.PORT), hostname: '127.0.0.1' })
