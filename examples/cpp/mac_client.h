// For programs that include the client by this path.
#pragma once

#include "../../clients/cpp/mac_client.h"
