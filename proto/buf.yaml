version: v2
lint:
  use: [STANDARD]
  # Both RPCs carry the same two messages, which are named as in E2.
  except:
    - RPC_REQUEST_RESPONSE_UNIQUE
    - RPC_REQUEST_STANDARD_NAME
    - RPC_RESPONSE_STANDARD_NAME
breaking:
  use: [FILE]
