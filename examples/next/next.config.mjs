export default {
  // A bundler cannot carry a native module, so Node loads Doorward from node_modules.
  serverExternalPackages: ['doorward'],
}
